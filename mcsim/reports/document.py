"""What a report says, before it is set as a page."""

from dataclasses import dataclass, field
from typing import NamedTuple

from matplotlib.figure import Figure

from mcsim.results import Bullets, TextTable
from mcsim.study.report_table import ReportSettings


class Plot(NamedTuple):
    name: str  # Its key in `mcsim.figures`, and its file's name. Never a user's text.
    figure: Figure
    caption: str

    def adding(self, remark: str) -> "Plot":
        return self._replace(caption=self.caption + remark)


Block = str | TextTable | Bullets | Plot


class ReportSection:
    """A heading and what stands under it. Blocks that have nothing to show are left out."""

    def __init__(self, title: str, *blocks: Block | None) -> None:
        self.title = title
        self.blocks: list[Block] = [
            block for block in blocks if block and (not isinstance(block, TextTable) or block.rows)
        ]


@dataclass
class Document:
    """`answer` is a sentence or two. It comes first, then the warnings, then the sections.

    `compose` puts the limit states' definitions after the first section, and the study's
    assumptions and inputs between the other sections and the `evidence`.
    """

    answer: str
    warnings: list[str] = field(default_factory=list)
    sections: list[ReportSection] = field(default_factory=list)
    evidence: list[ReportSection] = field(default_factory=list)
    meaning: str = ""  # In smaller type: what the answer's names mean, and what else to know.
    remarks: ReportSettings = field(default_factory=ReportSettings)
    subject: str = ""  # The kind of analysis, such as "Reliability analysis".
    title: str = ""
    byline: str = ""
    # What the figures show in place of text that no font on this machine can draw.
    stand_ins: dict[str, str] = field(default_factory=dict)

    def plots(self) -> list[Plot]:
        return [b for section in self.sections for b in section.blocks if isinstance(b, Plot)]
