"""The embankment, prepared: pools of slips for most trials, and a search for the rest."""

from typing import TYPE_CHECKING

import numpy as np

from mcsim.arrays import Floats
from mcsim.models import cache
from mcsim.models.base import Audit, Context, Model, Watch
from mcsim.models.embankment.search.pilots import FOR_ARCS, FOR_LINES, Learner, Learnt, excess
from mcsim.models.embankment.search.scanner import Scanner, Setting
from mcsim.models.embankment.search.scores import Scores
from mcsim.models.embankment.search.screening import NO_SCREEN
from mcsim.models.embankment.search.searcher import Searcher, Searches
from mcsim.models.embankment.search.shape_check import ShapeCheck
from mcsim.models.embankment.section import warnings
from mcsim.models.embankment.section.prepared import build_section
from mcsim.models.embankment.section.tables import MOST_EFFORT
from mcsim.models.embankment.slip import slips
from mcsim.models.embankment.slip.arcs import padded
from mcsim.models.embankment.slip.forms import Box
from mcsim.models.embankment.slip.methods import METHODS
from mcsim.models.embankment.spec import RESPONSES, SPENCER_RESPONSES, Spec
from mcsim.monitor import Monitor
from mcsim.variables.layout import Value
from mcsim_kernels.embankment.arcs import ANGLE, FS, MOMENT
from mcsim_kernels.embankment.pool import SEARCH

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mcsim.models.embankment.search.seam_check import SeamCheck

_AUDIT_EFFORT = 3  # On top of the study's own.
_STAND_IN_TRIALS = 2_000  # From which a point near failure is taken if a command has none.
_MOST_NAMED = 6
_UNSOLVED = (
    "the critical slip was unsolved: Spencer's equations have no admissible solution on it. So fs "
    "is that of {}, which takes the forces between slices as level"
)


class EmbankmentModel(Model):
    def __init__(self, spec: Spec, context: Context) -> None:
        super().__init__()
        self._spec, self._layout = spec, context.layout
        self._variables = list(context.joint.marginals)
        self._geometry = spec.geometry()  # In the study's own coordinates.
        geometry, frame = self._geometry.normalised()
        section, values = build_section(spec, geometry, context)
        self.setting = Setting(geometry, frame, section, values, self._take_rows())
        self.seconds_per_trial = 1e-7 if self.setting.is_linear else 1e-6
        self.warnings += warnings.misplaced_parts(spec, self._geometry, context)
        self.warnings += warnings.just_under_boundaries(self._geometry)
        met = None
        if spec.is_given:
            given = slips.given_slips(geometry, composite=not spec.is_circular)
            self._scanner, self.screen = Scanner(self.setting, given), NO_SCREEN
            self.pool, met = self._scanner.everything, slips.forces_met(section, geometry, given)
            if section.spencer:
                self.seconds_per_trial = 2e-8 * self._scanner.slices_in_first(given.shape[1])
        else:
            self._prepare_search(context)
        self.warnings += warnings.forces_out_of_reach(self._geometry, met)
        self._water_at_means = self._water_warnings(context.mean_of, "At the means")
        self.warnings += self._water_at_means
        if section.spencer:
            stand_in = "Janbu's method without its correction, or Bishop's for an arc"
            reason = _UNSOLVED.format("Bishop's method" if spec.is_circular else stand_in)
            self.watches.append(Watch("unsolved", self._layout.response("solved"), reason, 0.5, 1))

    def _take_rows(self) -> tuple[int, int, int, int]:
        """The rows for `scan`. A study that is not circular shows only some of its results."""
        layout, spec = self._layout, self._spec
        first, self._shown = layout.response(RESPONSES[0]), []
        if not spec.is_circular:
            hidden = {name: layout.hidden_row() for name in (*RESPONSES, *SPENCER_RESPONSES)}
            first = hidden["fs"]
            self._shown = [(layout.response(name), hidden[name]) for name in spec.response_names()]
        slip = layout.limit_state("slip")
        return first, slip, layout.hidden_row(), layout.source(spec.required_fs)

    def _prepare_search(self, context: Context) -> None:
        setting, spec, search = self.setting, self._spec, self._spec.search
        self.audited, self._plan = "slip", FOR_ARCS if spec.is_circular else FOR_LINES
        self.searcher = Searcher(setting.geometry, setting.section, search.min_depth, search.effort)
        self._searches = self._with_lines(self.searcher, search.effort)
        names = dict.fromkeys(value for value in setting.values if isinstance(value, str))
        self._scores = scores = Scores(list(names), context)
        structure = repr(spec.model_dump(exclude={"responses", "limit_states"}))
        self._shape_check = self._check_of_shape(structure)
        self.reviews = search.check_shape and self._shape_check.is_needed
        at_means, library, shells, self.screen = self._learn(structure, context.monitor)
        self.library = padded(library)
        # The first shell gets copies of its arcs, simplified for the trials that it holds.
        inner, *outer = shells
        used, copies = np.unique(np.concatenate([s.members for s in outer])), len(inner.members)
        box = Box(copies, scores.ranges(inner.radius))
        self._scanner = Scanner(setting, library[:, [*inner.members, *used, 0]], box)
        outer = [s._replace(members=copies + np.searchsorted(used, s.members)) for s in outer]
        self.pool = self._scanner.pool([inner._replace(members=np.arange(copies)), *outer], scores)
        slices = self._scanner.slices_in_first(copies)
        slicing = METHODS[spec.method].seconds_per_slice * slices
        self.seconds_per_trial = max(self.seconds_per_trial, slicing)
        if not copies:
            self.seconds_per_trial = 3e-4 if spec.is_circular else 5e-3
            self.warnings.append(
                "The critical slip varies too much for a pool of slips to follow it, so each trial "
                "is searched on its own. That is accurate, but about a thousand times slower."
            )
        *_, entry, exit_, depth = slips.describe(setting.geometry, setting.frame, at_means[:, None])
        self.warnings += warnings.bounds_met(
            spec, self._geometry, at_means[FS], entry[0], exit_[0], depth[0]
        )

    def _check_of_shape(self, structure: str) -> "ShapeCheck | SeamCheck":
        """What looks for a weaker slip of a shape that the study's search leaves out."""
        if self._spec.is_circular:
            return ShapeCheck(self.setting, self.searcher, self._spec.search.min_depth, structure)
        from mcsim.models.embankment.search.seam_check import SeamCheck

        return SeamCheck(self.setting, self.searcher.bounds, self.evaluate)

    def _with_lines(self, arcs: Searcher, effort: int) -> Searches:
        """The search for the study's shape of slip."""
        if self._spec.is_circular:
            return arcs
        from mcsim.models.embankment.search.line_searcher import LineSearcher, SlipSearcher

        setting, depth = self.setting, self._spec.search.min_depth
        return SlipSearcher(arcs, LineSearcher(setting.geometry, setting.section, depth, effort))

    def _learn(self, structure: str, monitor: Monitor) -> Learnt:
        """What the pilots find, from the cache if an earlier run has left it there."""
        spec, scores = self._spec, self._scores
        key = cache.key_of(f"{structure}\n{scores.definition()}")
        saved = cache.load(key)
        if saved is not None:
            return Learnt.from_arrays(saved)
        effort = spec.search.effort
        learner = Learner(
            self.setting, self._searches, scores, spec.required_fs, effort, self._plan
        )
        learnt = learner.learn(monitor)
        cache.save(key, learnt.to_arrays())
        return learnt

    def evaluate(self, table: Floats, count: int) -> None:
        if self.screen.weights.size:
            pending = self._scanner.scan_screened(self.pool, self.screen, table, count)
        else:
            pending = self._scanner.scan(self.pool, table, count)
        if pending:
            setting, (first, slip, number, _) = self.setting, self.setting.rows
            columns = np.flatnonzero(table[number, :count] < 0).tolist()
            found = np.array([self._critical(table, column) for column in columns]).T
            shapes = slips.describe(setting.geometry, setting.frame, found)
            angles = np.maximum(found[ANGLE], 0.0), found[ANGLE] >= 0
            results = np.vstack([found[FS], shapes, found[MOMENT], *angles])
            table[first : first + setting.results, columns] = results[: setting.results]
            table[slip, columns] = found[FS] - self._spec.required_fs
        for shown, hidden in self._shown:
            table[shown, :count] = table[hidden, :count]

    def _critical(self, table: Floats, column: int) -> Floats:
        """The critical slip of a trial that has been scanned."""
        number = table[self.setting.rows[2], column]
        if number >= 0:
            return self._scanner.slips[:, int(number)]
        found = [self._searches.from_known(table, column, self.library, self.library.shape[1])]
        if number == SEARCH:
            found += self._searches.from_scratch(table, [column])
        return min((each.critical for each in found), key=lambda slip: slip[FS])

    def _outline(self, table: Floats, column: int) -> Floats:
        geometry, frame = self.setting.geometry, self.setting.frame
        return slips.in_study(
            geometry, frame, slips.outline(geometry, self._critical(table, column))
        )

    def surface(self, table: Floats) -> list[list[float]] | None:
        return (
            None if np.isnan(table[self.setting.rows[0], 0]) else self._outline(table, 0).tolist()
        )

    def _water_warnings(self, value: Value, place: str) -> list[str]:
        return list(warnings.water_in_the_air(self._spec, self._geometry, value, place))

    def warnings_at(self, table: Floats) -> list[str]:
        place = "In this analysis"
        lasting = [text for text in self.warnings if text not in self._water_at_means]
        shape = self._shape_check.warnings(table, 0, place) if self.reviews else []
        return lasting + self._water_warnings(self._layout.values_in(table[:, 0]), place) + shape

    def review(self, table: Floats, count: int) -> list[str]:
        """Check the shape at the means, and at the likeliest failing trial or else the weakest."""
        scores, columns = self._scores, np.arange(1, count)
        found = self._shape_check.warnings(table, 0, "At the means")
        if found or not scores.dimensions:
            return found
        if count == 1:
            u = scores.draw(np.random.default_rng(0), _STAND_IN_TRIALS, 0.0, 6.0)
            table, columns = scores.table_at(u), np.arange(_STAND_IN_TRIALS)
            self._scanner.scan(self.pool, table, _STAND_IN_TRIALS)
        margins = np.nan_to_num(table[self.setting.rows[1], columns], nan=np.inf)
        failing, column = columns[margins <= 0], columns[margins.argmin()]
        if len(failing):
            column = failing[scores.radii(table[:, failing]).argmin()]
        names = [name for name in self._variables if name in self.setting.values]
        values = [f"{name} = {table[self._layout.source(name), column]:.4g}" for name in names]
        listed = ", ".join(values[:_MOST_NAMED] + ["..."] * (len(values) > _MOST_NAMED))
        return self._shape_check.warnings(table, int(column), f"Towards failure ({listed})")

    def audit(self, table: Floats, count: int) -> Audit:
        """Search the trials again from denser seeds, knowing nothing of the pools."""
        setting, search = self.setting, self._spec.search
        fs = table[setting.rows[0], :count]
        columns = np.flatnonzero(~np.isnan(fs)).tolist()
        if self._spec.is_given or not columns:
            return Audit({}, [])
        effort, arcs = search.effort + _AUDIT_EFFORT, self.searcher
        if self._spec.is_circular:
            arcs = Searcher(setting.geometry, setting.section, search.min_depth, effort)
        searched = self._with_lines(arcs, effort - 1).from_scratch(table, columns)
        least = np.array([found.critical[FS] for found in searched])
        excesses = np.maximum(excess(fs[columns], least), 0.0)
        worst, accuracy = excesses.argmax(), self._plan.accuracy
        findings = {
            "trials": len(columns),
            "worst_excess": float(excesses[worst]),
            "fs": float(fs[columns[worst]]),
            "fs_searched_again": float(least[worst]),
        }
        if excesses[worst] <= accuracy:
            return Audit(findings, [])
        remedy = "Narrow model.search.entry and exit: model.search.effort is at its greatest"
        if search.effort < MOST_EFFORT:
            remedy = (
                f"Set model.search.effort = {min(2 * search.effort, MOST_EFFORT)} and run again"
            )
        warning = (
            f"The search missed a critical slip: in one of {len(columns)} trials searched again, "
            f"fs was {findings['fs']:.4f} but should be {least[worst]:.4f} ({excesses[worst]:.2%} "
            f"too high; the aim is {accuracy:.1%}), so pf may be too low. {remedy}."
        )
        return Audit(findings, [warning])

    def draw(self, figure: "Figure", table: Floats, count: int) -> bool:
        from mcsim.models.embankment.drawing import MOST_FAILED, draw_section

        outlines = [self._outline(table, k) for k in range(min(count, 1 + MOST_FAILED))]
        draw_section(figure, self._spec, self._geometry, self._layout, table[:, :count], outlines)
        return True
