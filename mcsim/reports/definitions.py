"""A study's limit states, responses and assumptions in words, for a report or a terminal."""

import re
from collections.abc import Sequence

from mcsim.results import Bullets, TextTable, without_empty_columns
from mcsim.study.glossary import Glossary
from mcsim.study.study import CheckedStudy

LONGEST_CELL = 2000  # Characters. An expression or a log may have a hundred thousand.
_OF_EVERY_ANALYSIS = [
    "The variables have exactly the distributions stated, before any evidence. The model's own "
    "error counts only where a variable stands for it.",
    "Each pf is for the period that the loads' distributions describe, such as a year or a life.",
]
_COPULA = "Correlated variables are joined by a Gaussian copula."


def abridged_text(text: str) -> str:
    if len(text) <= LONGEST_CELL:
        return text
    return f"{text[:LONGEST_CELL]} ... (the study file has the rest)"


def limit_states_table(glossary: Glossary, order: Sequence[str] = ()) -> TextTable:
    """With the limit states that `order` names at the top."""
    known = glossary.limit_states
    rows = [
        [name, known[name].fails_when, abridged_text(known[name].formula), known[name].unit or "-"]
        for name in dict.fromkeys([*order, *known])
        if name in known
    ]
    note = "A trial fails when g is 0 or less, or is undefined."
    if any(re.search(r"\bg_", row[2]) for row in rows):
        note += " g_NAME is the g of the limit state NAME."
    columns = ["limit state", "fails when", "g", "unit"]
    return without_empty_columns(TextTable("Limit states", columns, rows, (note,)))


def responses_table(study: CheckedStudy, glossary: Glossary) -> TextTable:
    rows = []
    for name, about in glossary.responses.items():
        expression = abridged_text(" ".join(study.spec.responses.get(name, "").split()))
        meaning = " ".join(filter(None, [about.text, expression and f"= {expression}"]))
        rows.append([name, meaning or "The function's result.", about.unit or "-"])
    return without_empty_columns(
        TextTable("What the responses are", ["response", "meaning", "unit"], rows)
    )


def assumptions(study: CheckedStudy, glossary: Glossary) -> list[Bullets]:
    general = [*_OF_EVERY_ANALYSIS, *([_COPULA] if study.joint.stated else [])]
    lists = [
        Bullets("The analysis assumes", general),
        Bullets("The model assumes", list(glossary.model.assumptions)),
        Bullets("The model does not check", list(glossary.model.not_checked)),
    ]
    return [each for each in lists if each.items]
