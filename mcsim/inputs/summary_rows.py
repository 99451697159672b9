"""Finds the rows of totals and averages that spreadsheets have under their data."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.inputs.cells import Cell

_MOST_SUMMARIES = 12
_TOLERANCE = 0.002  # The rows above may be rounded too.
# The words that name a summary, and the values that a column may then hold.
_SUMMARIES: dict[str, Callable[[Floats], Iterable[float]]] = {
    r"(grand|sub)? ?totals?|sum|summe|gesamt|averages?|avg|ave|mean|合計|総計|小計|計|平均値?": (
        lambda x: (x.sum(), x.mean())
    ),
    r"min|minimum|最小値?": lambda x: (x.min(),),
    r"max|maximum|最大値?": lambda x: (x.max(),),
    r"median|中央値": lambda x: (np.median(x),),
    r"count|n|個数|データ数": lambda x: (len(x),),
    r"std?\.? ?dev|std|sd|s\.d|standard deviation|標準偏差": lambda x: _deviations(x),
    r"cov|cv|c\.o\.v|変動係数": lambda x: np.outer(_deviations(x) / x.mean(), (1, 100)).flat,
}
_WORDS = {re.compile(rf"(?:{words})(?![\w-])"): values for words, values in _SUMMARIES.items()}
_TOTAL = next(iter(_WORDS))


def _deviations(values: Floats) -> Floats:
    return values.std() * np.sqrt([1, len(values) / max(len(values) - 1, 1)])


def without_summaries(
    rows: list[dict[str, Cell]], texts: list[list[str]], warnings: list[str], of_tests: bool
) -> list[dict[str, Cell]]:
    """The rows, less the last ones that are named as summaries and do summarise the others.

    `texts` has all the cells of each row, since its name may be in a column that is not read.
    """
    end = len(rows)
    while end > 1 and sum(map(bool, texts[end - 1])) == 1 and not _has_numbers(rows[end - 1]):
        end -= 1  # A remark, which the table's reader deals with.
    first = end
    while first > max(1, end - _MOST_SUMMARIES) and _label(texts[first - 1]):
        first -= 1
    if of_tests and first == end and _is_unnamed_summary(rows[:end], texts[:end]):
        cell = next(iter(rows[end - 1].values()))
        warnings.append(
            f"{cell.file}: line {cell.line} was read as data, but holds the sum or the mean of the "
            "rows above. If it is a summary, remove it."
        )
    has_total = any((_label(cells) or ("", None))[1] is _TOTAL for cells in texts[first:end])
    if not (has_total or of_tests):
        return rows  # By themselves, min and max are likely names for designs.
    data = rows[:first]
    for row, cells in zip(rows[first:end], texts[first:end], strict=True):
        label, words = _label(cells) or ("", _TOTAL)
        cell = next(iter(row.values()))
        place = f"{cell.file}: line {cell.line}, '{label[:40]}',"
        if _summarises(row, data, _WORDS[words]):
            warnings.append(f"{place} is a summary of the rows above, and was skipped.")
            continue
        data.append(row)
        if words is _TOTAL:
            warnings.append(
                f"{place} was read as data, since its numbers are not the sum or the mean of the "
                "rows above. If it is a summary, remove it."
            )
    return data + rows[end:]


def _is_unnamed_summary(rows: list[dict[str, Cell]], texts: list[list[str]]) -> bool:
    """Whether the last row alone has no name, and agrees with a summary of the others."""
    unnamed = len(rows) > 3 and not texts[-1][0] and all(cells[0] for cells in texts[:-1])
    return unnamed and _summarises(rows[-1], rows[:-1], _WORDS[_TOTAL])


def _has_numbers(row: dict[str, Cell]) -> bool:
    return any(cell.is_number() for cell in row.values())


def _label(cells: list[str]) -> tuple[str, re.Pattern[str]] | None:
    """The cell that names a summary. Only a row's first may go on, as in "Total (3 sites)"."""
    for place, text in enumerate(filter(None, cells)):
        plain = unicodedata.normalize("NFKC", text).casefold()
        plain = plain if plain.isascii() else plain.replace(" ", "")  # 合　計
        for words in _WORDS:
            if words.fullmatch(plain.rstrip(".:")) or (place == 0 and words.match(plain)):
                return text, words
    return None


def _value(cell: Cell) -> float | None:
    try:
        return cell.number()
    except InputError:  # The table's reader will say what is wrong with it.
        return None


def _summarises(
    row: dict[str, Cell],
    above: list[dict[str, Cell]],
    expected: Callable[[Floats], Iterable[float]],
) -> bool:
    checked = False
    for column, cell in row.items():
        value = _value(cell)
        values = [number for each in above if (number := _value(each[column])) is not None]
        if value is None or not values:
            continue
        decimals = re.search(r"[.,](\d+)$", cell.text)
        rounding = 0.5 * 10.0 ** -len(decimals[1] if decimals else "")
        # A whole number is no rounding of a mean such as 0.4.
        allowed = min(rounding, 0.1 * abs(value)) + _TOLERANCE * abs(value) + 1e-12
        with np.errstate(all="ignore"):
            if not any(abs(value - each) <= allowed for each in expected(np.array(values))):
                return False
        checked = True
    return checked
