"""The embankment, prepared: pools of arcs for most trials, and a search for the rest."""

from typing import TYPE_CHECKING

import numpy as np

from mcsim.arrays import Floats
from mcsim.models import cache
from mcsim.models.base import Audit, Context, Model
from mcsim.models.embankment.search.pilots import ACCURACY, Learner, Learnt, excess
from mcsim.models.embankment.search.scanner import Scanner, Setting
from mcsim.models.embankment.search.scores import Scores
from mcsim.models.embankment.search.screening import NO_SCREEN
from mcsim.models.embankment.search.searcher import Searcher
from mcsim.models.embankment.section.prepared import build_section
from mcsim.models.embankment.section.tables import MOST_EFFORT
from mcsim.models.embankment.section.warnings import (
    bounds_met,
    forces_out_of_reach,
    misplaced_parts,
    water_in_the_air,
)
from mcsim.models.embankment.slip.arcs import describe, forces_met, given_arcs, padded
from mcsim.models.embankment.slip.forms import Box
from mcsim.models.embankment.slip.methods import METHODS
from mcsim.models.embankment.spec import RESPONSES, Spec
from mcsim.monitor import Monitor
from mcsim_kernels.embankment.arcs import FS, MOMENT
from mcsim_kernels.embankment.pool import SEARCH

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AUDIT_EFFORT = 3  # On top of the study's own.


class EmbankmentModel(Model):
    def __init__(self, spec: Spec, context: Context) -> None:
        super().__init__()
        self._spec, self._layout = spec, context.layout
        layout = context.layout
        self._geometry = spec.geometry()  # In the study's own coordinates.
        geometry, frame = self._geometry.normalised()
        section, values = build_section(spec, geometry, context)
        first, slip = layout.response(RESPONSES[0]), layout.limit_state("slip")
        rows = first, slip, layout.hidden_row(), layout.source(spec.required_fs)
        self.setting = Setting(geometry, frame, section, values, rows)
        self.seconds_per_trial = 1e-7 if self.setting.is_linear else 1e-6
        self.warnings += misplaced_parts(spec, self._geometry, context)
        if spec.circle:
            self._scanner = Scanner(self.setting, given_arcs(geometry))
            self.pool = self._scanner.everything
            self.screen = NO_SCREEN
        else:
            self._prepare_search(context)
        met = forces_met(section, given_arcs(geometry)) if spec.circle else None
        self.warnings += forces_out_of_reach(self._geometry, met)
        means = np.array([each.mean for each in context.joint.marginals.values()])
        self._water_at_means = self._water_warnings(means, "At the means")
        self.warnings += self._water_at_means

    def _water_warnings(self, trial: Floats, place: str) -> list[str]:
        value = self._layout.values_in(trial)
        return list(water_in_the_air(self._spec, self._geometry, value, place))

    def warnings_at(self, table: Floats) -> list[str]:
        lasting = [text for text in self.warnings if text not in self._water_at_means]
        return lasting + self._water_warnings(table[:, 0], "In this analysis")

    def _prepare_search(self, context: Context) -> None:
        setting, search = self.setting, self._spec.search
        self.audited = "slip"
        self.searcher = Searcher(setting.geometry, setting.section, search.min_depth, search.effort)
        names = dict.fromkeys(value for value in setting.values if isinstance(value, str))
        scores = Scores(list(names), context)
        at_means, library, shells, self.screen = self._learn(scores, context.monitor)
        self.library = padded(library)
        # The first shell gets copies of its arcs, simplified for the trials that it holds.
        inner, *outer = shells
        used, copies = np.unique(np.concatenate([s.members for s in outer])), len(inner.members)
        box = Box(copies, scores.ranges(inner.radius))
        self._scanner = Scanner(setting, library[:, [*inner.members, *used, 0]], box)
        outer = [s._replace(members=copies + np.searchsorted(used, s.members)) for s in outer]
        self.pool = self._scanner.pool([inner._replace(members=np.arange(copies)), *outer], scores)
        slices = self._scanner.slices_in_first(copies)
        slicing = METHODS[self._spec.method].seconds_per_slice * slices
        self.seconds_per_trial = max(self.seconds_per_trial, slicing)
        if not copies:
            self.seconds_per_trial = 3e-4
            self.warnings.append(
                "The critical arc varies too much for a pool of arcs to follow it, so each trial "
                "is searched on its own. That is accurate, but about a thousand times slower."
            )
        *_, entry, exit_, depth = describe(setting.geometry, setting.frame, at_means[:, None])[:, 0]
        self.warnings += bounds_met(self._spec, self._geometry, at_means[FS], entry, exit_, depth)

    def _learn(self, scores: Scores, monitor: Monitor) -> Learnt:
        """What the pilots find, from the cache if an earlier run has left it there."""
        spec = self._spec
        structure = spec.model_dump(exclude={"responses", "limit_states"})
        key = cache.key_of(f"{structure!r}\n{scores.definition()}")
        saved = cache.load(key)
        if saved is not None:
            return Learnt.from_arrays(saved)
        learner = Learner(self.setting, self.searcher, scores, spec.required_fs, spec.search.effort)
        learnt = learner.learn(monitor)
        cache.save(key, learnt.to_arrays())
        return learnt

    def evaluate(self, table: Floats, count: int) -> None:
        if self.screen.weights.size:
            pending = self._scanner.scan_screened(self.pool, self.screen, table, count)
        else:
            pending = self._scanner.scan(self.pool, table, count)
        if not pending:
            return
        first, slip, number, _ = self.setting.rows
        columns = np.flatnonzero(table[number, :count] < 0).tolist()
        arcs = np.array([self._search(table, k, table[number, k] == SEARCH) for k in columns]).T
        shapes = describe(self.setting.geometry, self.setting.frame, arcs)
        table[first : first + len(RESPONSES), columns] = np.vstack([arcs[FS], shapes, arcs[MOMENT]])
        table[slip, columns] = arcs[FS] - self._spec.required_fs

    def _search(self, table: Floats, column: int, from_scratch: bool) -> Floats:
        found = [self.searcher.from_known(table, column, self.library, self.library.shape[1])]
        if from_scratch:
            found += self.searcher.from_scratch(table, [column])
        return min((each.critical for each in found), key=lambda arc: arc[FS])

    def audit(self, table: Floats, count: int) -> Audit:
        """Search the trials again from denser seeds, knowing nothing of the pools."""
        setting, search = self.setting, self._spec.search
        fs = table[setting.rows[0], :count]
        columns = np.flatnonzero(~np.isnan(fs)).tolist()
        if self._spec.circle or not columns:
            return Audit({}, [])
        effort = search.effort + _AUDIT_EFFORT
        searcher = Searcher(setting.geometry, setting.section, search.min_depth, effort)
        least = np.array([found.critical[FS] for found in searcher.from_scratch(table, columns)])
        excesses = np.maximum(excess(fs[columns], least), 0.0)
        worst = excesses.argmax()
        findings = {
            "trials": len(columns),
            "worst_excess": float(excesses[worst]),
            "fs": float(fs[columns[worst]]),
            "fs_searched_again": float(least[worst]),
        }
        if excesses[worst] <= ACCURACY:
            return Audit(findings, [])
        remedy = "Narrow model.search.entry and exit: model.search.effort is at its greatest"
        if search.effort < MOST_EFFORT:
            remedy = (
                f"Set model.search.effort = {min(2 * search.effort, MOST_EFFORT)} and run again"
            )
        warning = (
            f"The search missed a critical arc: in one of {len(columns)} trials searched again, fs "
            f"was {findings['fs']:.4f} but should be {least[worst]:.4f} ({excesses[worst]:.2%} too "
            f"high; the aim is {ACCURACY:.1%}), so pf may be too low. {remedy}."
        )
        return Audit(findings, [warning])

    def draw(self, figure: "Figure", table: Floats, count: int) -> bool:
        from mcsim.models.embankment.drawing import draw_section

        draw_section(figure, self._spec, self._geometry, self._layout, table[:, :count])
        return True
