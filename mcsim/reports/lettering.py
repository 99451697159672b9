"""Makes a figure's text plain text, in fonts that have its characters.

This works on the finished figure, so that it holds for the models' drawings too and leaves
Matplotlib's global settings alone.
"""

import functools
import re
from collections.abc import Iterator

from matplotlib import font_manager, ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

from mcsim.reports.wording import printable

_BUNDLED = "DejaVu Sans"
# Japanese fonts of Linux, Windows and macOS. They come first because other fonts hold the same
# characters in their Chinese or Korean forms.
_PREFERRED = (
    "Noto Sans CJK JP", "Noto Sans JP", "IPAexGothic", "IPAGothic",
    "Meiryo", "Yu Gothic", "MS Gothic", "Hiragino Sans",
)  # fmt: skip


def letter(figure: Figure, stand_ins: dict[str, str]) -> None:
    """Text that no font can draw is replaced by [1], [2], ..., and noted in `stand_ins`."""
    texts, generated = figure.findobj(Text), set()
    named_axes = []
    for axis in figure.findobj(Axis):
        formatter = axis.get_major_formatter()
        if isinstance(formatter, ticker.ScalarFormatter | ticker.LogFormatter):
            ticks = [*axis.majorTicks, *axis.minorTicks]
            generated |= {axis.offsetText, *(t.label1 for t in ticks), *(t.label2 for t in ticks)}
        elif isinstance(axis.get_major_locator(), ticker.FixedLocator):
            labels = formatter.format_ticks(list(axis.get_majorticklocs()))
            named_axes.append((axis, labels))
    written = [text.get_text() for text in texts]
    written += [label for _, labels in named_axes for label in labels]
    families, lacking = _fonts_for(set(printable("".join(written))) - {"\n", "\t"})

    def drawable(text: str) -> str:
        text = printable(text).replace("\t", " ")
        if not lacking:
            return text
        return re.sub(
            f"[{re.escape(''.join(lacking))}]+",
            lambda match: stand_ins.setdefault(match[0], f"[{len(stand_ins) + 1}]"),
            text,
        )

    for axis, labels in named_axes:  # Their labels are made afresh at each drawing.
        axis.set_major_formatter(ticker.FixedFormatter([drawable(label) for label in labels]))
    for text in texts:
        if text not in generated:  # Matplotlib's own numbers may be mathematics.
            text.set(text=drawable(text.get_text()), parse_math=False)
        text.set(fontfamily=families, usetex=False)


def missing_font_warning(stand_ins: dict[str, str]) -> list[str]:
    key = ", ".join(f"{mark} for {text}" for text, mark in stand_ins.items())
    text = (
        f"No font on this machine can draw some names, so figures show {key}. Install a font "
        "that has them (for Japanese, Noto Sans CJK JP), then delete Matplotlib's cache folder."
    )
    return [text] if stand_ins else []


def _fonts_for(characters: set[str]) -> tuple[list[str], set[str]]:
    """Font families in order of fallback, and the characters that none of them has."""
    families, lacking = [_BUNDLED], characters
    for family in _installed_families():
        if not lacking:
            break
        found = {each for each in lacking if ord(each) in _code_points(family)}
        if found and family != _BUNDLED:
            families.append(family)
        lacking = lacking - found
    return families, lacking


def _installed_families() -> Iterator[str]:
    yield _BUNDLED
    names = {font.name for font in font_manager.fontManager.ttflist}
    yield from (name for name in _PREFERRED if name in names)
    # A last-resort font claims every character, and draws a box for it. Emoji are bitmaps.
    unfit = re.compile("last ?resort|emoji", re.IGNORECASE)
    yield from sorted(name for name in names - {_BUNDLED, *_PREFERRED} if not unfit.search(name))


@functools.lru_cache(maxsize=16)
def _code_points(family: str) -> frozenset[int]:
    fonts = [font for font in font_manager.fontManager.ttflist if font.name == family]
    wanted = font_manager.FontProperties(family=[family], weight=fonts[0].weight)
    try:
        path = font_manager.findfont(wanted, fallback_to_default=False, rebuild_if_missing=False)
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError, ValueError):  # Removed since it was listed, or unreadable.
        return frozenset()
