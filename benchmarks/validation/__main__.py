"""Writes docs/validation.md: `python -m benchmarks.validation`. It takes a few minutes."""

import sys
import textwrap
from pathlib import Path

from benchmarks.validation.earthworks import embankments, shafts
from benchmarks.validation.foundations import caisson, micropile, pile_bridge
from benchmarks.validation.page import FITTED, MISSED, PREDICTED, table

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
SECTIONS = (pile_bridge, caisson, embankments, micropile, shafts)
INTRODUCTION = [
    "# The papers' results beside ours",
    "`python -m benchmarks.validation` runs the commands below and writes this page. Every paper "
    "leaves out inputs, so **agreement here shows that a model is plausible, not that it is "
    "validated**, and nothing has been compared with a measured structure. The mechanics are "
    "checked against closed forms and other programs in the tests; see each model's page.",
    table(
        ["Mark", "Meaning"],
        [
            [FITTED, "It agrees, but inputs were chosen to make it so"],
            [PREDICTED, "It agrees, and no input was fitted to it"],
            [MISSED, "It is outside the stated tolerance, or cannot be computed"],
        ],
    ),
    "A pair `a / b` is the paper's value and ours, unless its column says otherwise. The "
    "tolerances are ours, and were set with the results in view.",
]


def write_page(blocks: list[str]) -> None:
    wrapped = [
        block
        if block.startswith(("|", "```"))
        else textwrap.fill(block, 100, break_on_hyphens=False)
        for block in blocks
    ]
    PAGE.write_text("\n\n".join(wrapped) + "\n", encoding="utf-8")


def main() -> None:
    blocks = list(INTRODUCTION)
    for section in SECTIONS:
        print(section.__name__, file=sys.stderr)
        blocks += section()
    write_page(blocks)


if __name__ == "__main__":
    main()
