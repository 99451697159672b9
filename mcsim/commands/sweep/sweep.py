"""What a sweep returns."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mcsim.commands.common.design_study import Design, DesignStudy, first_rows
from mcsim.results import Estimate, TextTable, show, show_probability

_COLUMNS_TO_A_TABLE = 6
_MEASURES: dict[str, Callable[[Any], str]] = {"pf": show_probability, "beta": show}


def _names(tables: Iterable[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for table in tables for name in table))


def _verdict(estimate: Estimate | None) -> str:
    return estimate.target["verdict"] if estimate and estimate.target else "-"


def _prior(estimate: Estimate | None) -> str:
    return show_probability(estimate.prior.pf) if estimate and estimate.prior else "-"


@dataclass(kw_only=True)
class Sweep(DesignStudy):
    """The result of `sweep`.

    Attributes:
        designs: Each `Design`, in the order of the list and the grid.
        keys: The dotted paths that the designs set.
        method, seed: The reliability method and its seed, the same for every design.
        trials, seconds: The model evaluations and the time of all designs together.
        warnings: What to know before relying on the result.
        complete: False if the sweep was interrupted.
        folder: Where the result is stored, or None.
    """

    designs: list[Design]
    keys: list[str]

    def _tables(self) -> list[TextTable]:
        states = {
            f"{measure} {name}": [
                shown(getattr(each.limit_states.get(name), measure, None)) for each in self.designs
            ]
            for name in _names(each.limit_states for each in self.designs)
            for measure, shown in _MEASURES.items()
        }
        means = {
            f"mean {name}": [
                show(getattr(each.responses.get(name), "mean", None), 5) for each in self.designs
            ]
            for name in _names(each.responses for each in self.designs)
        }
        verdicts = {
            name: [_verdict(each.limit_states.get(name)) for each in self.designs]
            for name in _names(each.limit_states for each in self.designs)
        }
        priors = {
            f"pf {name}": [_prior(each.limit_states.get(name)) for each in self.designs]
            for name in _names(each.limit_states for each in self.designs)
        }
        given = ", given the evidence" if any(each.evidence for each in self.designs) else ""
        failed = {"error": [each.error or "-" for each in self.designs]}
        return [
            *self._side_by_side(
                f"Sweep of {len(self.designs):,} designs{given}: {self._effort()}", states
            ),
            *self._side_by_side(f"Against the target{self._targets()}", verdicts),
            *self._side_by_side("Before the evidence", priors),
            *self._side_by_side("Means of the responses", means),
            *self._side_by_side("Designs without a result", failed, only_filled=True),
        ]

    def _targets(self) -> str:
        """The targets for a title, unless they differ from design to design."""
        pairs = dict.fromkeys(
            (name, estimate.target["beta"])
            for each in self.designs
            for name, estimate in each.limit_states.items()
            if estimate.target
        )
        if len(betas := {beta for _, beta in pairs}) == 1:
            return f": beta {betas.pop():g}"
        if len(dict(list(pairs))) < len(pairs):
            return ""
        return ": beta " + ", ".join(f"{beta:g} for {name}" for name, beta in pairs)

    def _side_by_side(
        self, title: str, columns: dict[str, list[str]], only_filled: bool = False
    ) -> list[TextTable]:
        """Tables narrow enough for a page, each led by the designs' keys."""
        lead = {key: [show(each.design.get(key), 6) for each in self.designs] for key in self.keys}
        if any(each.name for each in self.designs):
            lead = {"name": [show(each.name) for each in self.designs]} | lead
        names = [name for name, cells in columns.items() if set(cells) != {"-"}]
        tables, subject = [], title.partition(":")[0]
        for first in range(0, len(names), _COLUMNS_TO_A_TABLE):
            part = names[first : first + _COLUMNS_TO_A_TABLE]
            cells = zip(*lead.values(), *(columns[name] for name in part), strict=True)
            rows = [list(row) for row in cells if not (only_filled and row[-1] == "-")]
            tables.append(
                first_rows(
                    TextTable(f"{subject}, continued" if first else title, [*lead, *part], rows)
                )
            )
        return tables
