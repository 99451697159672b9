"""Sets a document as one HTML file, and saves its figures."""

import base64
import re
from pathlib import Path
from typing import Any

import jinja2

from mcsim.errors import InputError
from mcsim.reports.canvas import rendered, write_file
from mcsim.reports.document import Document, Plot
from mcsim.reports.strips import svg_strips
from mcsim.reports.wording import printable, shortened
from mcsim.results import Bullets, TextTable

_NUMBER = r"[-+]?\d[\d,.]*(e[-+]?\d+)?%?"
_NUMERIC = re.compile(rf"-|{_NUMBER}( (to|±) {_NUMBER})?")
# A coordinate, in points, needs two decimals. A scale factor is in brackets, and is left alone.
_EXCESS_DIGITS = re.compile(rb'(?<=[ "])(\d\d+\.\d\d)\d+(?=[ "])')
_LONGEST_UNBROKEN_TABLE = 6  # Rows.
_LONGEST_WORD = 32
_VERDICTS = ("meets", "misses", "undecided")


def as_html(document: Document) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests |= {
        "plot": lambda block: isinstance(block, Plot),
        "table": lambda block: isinstance(block, TextTable),
        "bullets": lambda block: isinstance(block, Bullets),
        "narrow": _is_narrow,
        "short": lambda table: len(table.rows) <= _LONGEST_UNBROKEN_TABLE,
    }
    environment.filters |= {
        "image_addresses": _image_addresses,
        "alignments": _alignments,
        "manner": _manner,
        # A browser would break -g_L3 or 1e-05 after the sign. Every second piece is such a term.
        "signed_terms": lambda cell: re.split(r"((?<!\S)\S{0,20}-\S{1,30}(?!\S))", printable(cell)),
        "merged": _merged,
        "footer": _footer,
        # A heading such as model.piles.diameter may break after a dot or an underscore.
        "pieces": lambda heading: re.split(r"(?<=\w\w[._])(?=\D{3})", printable(heading)),
    }
    return environment.get_template("report.html").render(document=document).encode()


def _image_addresses(plot: Plot) -> list[str]:
    if plot.name == "structure":  # Its panels are parts of one drawing.
        return [_image_address(rendered(plot.figure, "svg", dots_per_inch=150))]
    return list(map(_image_address, svg_strips(plot.figure)))


def _image_address(svg: bytes) -> str:
    # As an image an SVG is sealed off from the page, and its letters are outlines: no font needed.
    svg = _EXCESS_DIGITS.sub(rb"\1", re.sub(rb"\s+", b" ", svg))
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def _footer(document: Document) -> str:
    """Names the report on each printed page. Every character is escaped for a CSS string."""
    text = shortened(" · ".join(filter(None, [document.remarks.project, document.title])), 110)
    return "".join(f"\\{ord(letter):06x}" for letter in printable(text))


def _alignments(table: TextTable) -> list[str]:
    def numeric(cells: Any) -> bool:
        return all(_NUMERIC.fullmatch(cell) for cell in cells if cell)

    return ["number" if numeric(cells) else "text" for cells in zip(*table.rows, strict=True)]


def _is_narrow(table: TextTable) -> bool:
    """Whether its columns would stand far apart across a whole page."""
    widths = (max(map(len, cells)) for cells in zip(table.columns, *table.rows, strict=True))
    return sum(widths) + 3 * len(table.columns) < 55


def _manner(cell: str) -> str:
    """How a cell may be broken across lines. A word is, only if it could fill a third of a page."""
    if cell in _VERDICTS:
        return f"word {cell}"
    if max(map(len, re.split(r"[\s._]", cell))) > _LONGEST_WORD:
        return "long"
    if " " in cell:
        return "words" if len(cell) > 16 else "word"
    return "path" if len(cell) > _LONGEST_WORD else "word"


def _merged(notes: tuple[str, ...]) -> list[str]:
    """Notes such as "a: text" and "b: text" as one, "a, b: text"."""
    names: dict[str, list[str]] = {}
    for note in notes:
        match = re.fullmatch(r"(\w+): (.+)", note)
        names.setdefault(match[2] if match else note, []).extend([match[1]] if match else [])
    return [f"{', '.join(each)}: {text}" if each else text for text, each in names.items()]


def save_figures(document: Document, folder: Path, format: str) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"cannot be used as a folder ({error.strerror}). Choose another."
        raise InputError(message, "--figures", str(folder)) from None
    for plot in document.plots():
        write_file(folder / f"{plot.name}.{format}", rendered(plot.figure, format), "--figures")
