"""The embankment with random fields, prepared. Uniform ground is left to the plain model."""

import copy
import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

import numpy as np
from threadpoolctl import threadpool_limits

from mcsim.arrays import Booleans, Floats
from mcsim.models import cache
from mcsim.models.base import Audit, Context, Model
from mcsim.models.embankment.fields import audit, grids
from mcsim.models.embankment.fields.declared import declared_fields, uniform, with_names
from mcsim.models.embankment.fields.keys import correlation_lengths
from mcsim.models.embankment.fields.learning import Learner, Pool, lengths_of
from mcsim.models.embankment.fields.screening import Terms
from mcsim.models.embankment.fields.solver import NO_SCREEN, NO_TERMS, Laid, Solver, circles_of
from mcsim.models.embankment.model import EmbankmentModel
from mcsim.models.embankment.search.pilots import excess
from mcsim.models.embankment.search.scores import Scores
from mcsim.models.embankment.search.searcher import Searcher
from mcsim.models.embankment.section.assembly import DIRECTIONS
from mcsim.models.embankment.section.prepared import build_section
from mcsim.models.embankment.section.shapes import height
from mcsim.models.embankment.slip import slips
from mcsim.models.embankment.slip.arcs import describe, given_arcs
from mcsim.models.embankment.slip.circle import outline
from mcsim.models.embankment.spec import Spec
from mcsim.variables.field_axes import Field, FieldAxes
from mcsim_kernels.embankment.arcs import ARC_ROWS, CENTRE_X, CRACK, ENTRY, EXIT, FS, SAG
from mcsim_kernels.embankment.records import FELLENIUS
from mcsim_kernels.embankment.search import complete_arcs
from mcsim_kernels.fields.ground import DRAWN
from mcsim_kernels.fields.trials import AVERAGES, LEAST, MOMENT, NUMBER, Trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AUDIT_FINENESS = 4.0  # The audit's fields leave out a quarter as much variance.
_SECONDS_FOR = {"axis": 6e-9, "node": 1e-9, "product": 3e-11, "slice": 2.5e-8}


class FieldModel(Model):
    def __init__(self, spec: Spec, context: Context) -> None:
        super().__init__()
        self._spec, self._layout = spec, context.layout
        self._declared = declared_fields(spec)
        geometry, self.frame = spec.geometry().normalised()
        # The section may be symmetric, but its fields are not.
        direction = DIRECTIONS[spec.search.direction] * self.frame.sign
        self.geometry = geometry._replace(direction=direction)
        self._plain_section, values = build_section(uniform(spec), self.geometry, context)
        laid = list(self._lay_fields())
        grids.check_axes(sum(each.grid.series.size for each in laid), "model.soils", self._effort)
        self.plain = EmbankmentModel(uniform(spec), context)
        self.warnings, self.audited = self.plain.warnings, self.plain.audited
        self.seconds_per_trial, self.reviews = self.plain.seconds_per_trial, self.plain.reviews
        self._is_held = False
        if not laid:
            return
        self.audited, self.number_row = "slip", self._layout.hidden_row()
        self.fields = FieldAxes([f.axes for f in laid], self._layout.hidden_row(), not spec.circle)
        for _ in range(self.fields.size):
            self._layout.hidden_row()
        local = with_names(uniform(spec), {each.declared: each.declared.name for each in laid})
        self._section, _ = build_section(local, self.geometry, context)
        if not any(spec.soils[name].friction_angle for name in geometry.soils):
            self._section = self._section._replace(method=FELLENIUS)  # The two then coincide.
        names = list(dict.fromkeys(value for value in values if isinstance(value, str)))
        self._prepare(Solver(self._section, laid, self._layout), names, context)

    @property
    def _effort(self) -> int:
        return self._spec.search.effort

    def _lay_fields(self) -> Iterator[Laid]:
        """The fields that scatter, in soils that a slip can reach."""
        for index, name in enumerate(self.geometry.soils):
            own = [f for f in self._declared if f.soil == name and f.statistics.point_std]
            box = grids.soil_box(self.geometry, self._plain_section, index)
            if not (own and box):
                continue
            soil = self._spec.soils[name]
            lengths = correlation_lengths(soil)
            grid = grids.soil_grid(self.geometry, index, box, lengths, self._effort)
            kept = grids.variance_kept(grid, self.geometry, index)
            for each, other in zip(own, own[::-1], strict=True):
                field = Field(each.name, grid.series.terms(), lengths, kept)
                if soil.cross_correlation and other is not each:
                    field = field._replace(partner=other.name, correlation=soil.cross_correlation)
                yield Laid(each, field, index, grid)

    def _prepare(self, solver: Solver, names: list[str], context: Context) -> None:
        joint, layout = context.joint, self._layout
        self._terms = Terms(
            {layout.source(n): joint.marginals[n] for n in names if n in joint.axis}
        )
        if self._spec.circle:
            arcs = given_arcs(self.geometry)
            self.pool = Pool(arcs, NO_SCREEN, arcs.shape[1], 2 * float(lengths_of(arcs).max()))
        else:
            min_depth = self._spec.search.min_depth
            self.searcher = Searcher(self.geometry, self._section, min_depth, self._effort)
            self.pool = self._learn(solver, Scores(names, context), context)
            self.warnings = [*self.warnings, *self._pool_warnings()]
        self.solver = solver.for_arcs_up_to(self.pool.length)
        self._take_arcs(self.pool.arcs)
        screen = self.pool.screen
        self._quick = self.solver.within(screen.nodes) if screen.arcs else self.solver
        counts = {
            "axis": self.fields.size,
            "node": np.diff(self._quick.ground.runs).sum(),
            "product": len(screen.projection) + len(screen.loadings) + len(screen.trends),
            "slice": self.pool.picks * (20 + 3 / self.solver.section.soils["share"].min()),
        }
        self.seconds_per_trial = float(sum(_SECONDS_FOR[key] * n for key, n in counts.items()))

    def _pool_warnings(self) -> list[str]:
        """The audit sees only a few trials, and some commands have none."""
        if self.pool.excess <= audit.ACCURACY:
            return []
        return [
            "Too many arcs can be critical in these fields for the pool to hold them: near "
            f"failure, fs is about {self.pool.excess:.2%} too high (the aim is "
            f"{audit.ACCURACY:.1%}), so pf may be too low. {audit.remedy(self._effort)}."
        ]

    def _take_arcs(self, arcs: Floats) -> None:
        self._circles, self._shapes = circles_of(arcs), describe(self.geometry, self.frame, arcs)

    def _learn(self, solver: Solver, scores: Scores, context: Context) -> Pool:
        """What the pilots find, from the cache if an earlier run has left it there."""
        own = self._spec.model_copy(update={"responses": {}, "limit_states": {}})
        key = cache.key_of(f"fields {own!r}\n{scores.definition()}")
        if (saved := cache.load(key)) is not None:
            return Pool.from_arrays(saved)
        solvers = solver, Solver(self._plain_section, [], self._layout)
        # BLAS's own threads could change the order of a sum, and so the pool.
        with threadpool_limits(1):
            learner = Learner(solvers, self.searcher.bounds, scores, self._terms)
            pool = learner.learn(
                self._seeds(), self._spec.required_fs, self._effort, context.monitor
            )
        cache.save(key, pool.to_arrays())
        return pool

    def _seeds(self) -> Floats:
        """The search's seeds, and the arcs that can be critical in uniform ground."""
        known, bounds = self.plain.library, self.searcher.bounds
        if self.plain.setting.geometry.direction != self.geometry.direction:
            twins = known.copy()
            twins[[EXIT, ENTRY]] = bounds.ground["length"].sum() - twins[[EXIT, ENTRY]]
            complete_arcs(bounds, twins, -1)
            known = np.hstack([known, twins[:, ~np.isnan(twins[SAG])]])
        arcs = np.hstack([known, self.searcher.seeds])
        return arcs[:, np.unique(circles_of(arcs), axis=0, return_index=True)[1]]

    def trials_in(self, table: Floats, count: int) -> Trials:
        terms = self._terms.of(table) if self.pool.screen.arcs else NO_TERMS
        return Trials(table, table[self.fields.rows], terms, count)

    def varies(self, table: Floats, count: int) -> Booleans:
        """Whether each trial's ground differs from point to point."""
        scores = table[self.fields.rows, :count]
        if self.fields and scores[DRAWN].all():
            return scores[DRAWN] > 0
        return np.asarray(scores.any(axis=0))

    def evaluate(self, table: Floats, count: int) -> None:
        source, varies = self._layout.source, self.varies(table, count) | self._is_held
        for each in self._declared:
            table[source(each.name), :count] = table[source(each.mean_name), :count]
        if not (self.fields and varies.all()):
            self.plain.evaluate(table, count)
        if not self.fields:
            return
        pool, trials = self.pool, self.trials_in(table, count)
        if pool.screen.arcs:
            best = self._quick.screened(self._circles, pool.screen, pool.picks, trials).best
        else:
            best = self.solver.given(self._circles, np.arange(pool.picks)[:, None], trials).best
        shapes = self._shapes[:, best[NUMBER].astype(np.int64)] + 0.0 * best[LEAST]
        results = {
            **dict(enumerate([best[LEAST], *shapes, best[MOMENT]], self._layout.response("fs"))),
            self._layout.limit_state("slip"): best[LEAST] - self._spec.required_fs,
            self.number_row: best[NUMBER],
        }
        for field, averages in zip(self.fields.fields, best[AVERAGES:], strict=True):
            results[source(field.name)] = averages
        for row, values in results.items():
            np.copyto(table[row, :count], values, where=varies)

    def held_at(self, table: Floats) -> Self:
        if self._is_held or not self.fields or np.isnan(arc := self._arc_in(table[:, 0])).any():
            return self
        other = copy.copy(self)
        other._is_held, other.pool = True, self.pool._replace(screen=NO_SCREEN, picks=1)
        other._take_arcs(arc[:, None])
        return other

    def _arc_in(self, trial: Floats) -> Floats:
        """The trial's critical arc, as a column of a table of arcs."""
        if self.varies(trial[:, None], 1)[0]:
            return self.pool.arcs[:, int(trial[self.number_row])]
        x, y, radius, entry, exit_ = trial[self._layout.response("circle_x") :][:5]
        frame, crack, arc = self.frame, self.geometry.crack, np.zeros(ARC_ROWS)
        x, entry, exit_ = frame.sign * (np.array([x, entry, exit_]) - frame.x0)
        arc[CENTRE_X:CRACK] = x, y - frame.y0, radius, entry, exit_
        depth = height(self.geometry.ground, entry) - outline(arc[CENTRE_X:])[0, 1]
        arc[CRACK] = crack if depth > crack / 2 else 0.0
        return arc

    @functools.cached_property
    def _finer(self) -> Solver:
        """The solver whose fields have further terms."""
        laid = []
        for each in self.solver.fields:
            series = grids.series_for(
                each.grid.box, each.axes.lengths, _AUDIT_FINENESS * self._effort
            )
            if series.size < each.grid.series.size:
                series = each.grid.series
            laid.append(each._replace(grid=grids.grid_of(each.grid.box, series)))
        return Solver(self._section, laid, self._layout).for_arcs_up_to(self.pool.length)

    def audit(self, table: Floats, count: int) -> Audit:
        fs = table[self._layout.response("fs"), :count]
        columns = np.flatnonzero(self.varies(table, count) & ~np.isnan(fs))
        if not len(columns):
            return self.plain.audit(table, count)
        trials = audit.columns_of(self.trials_in(table, count), columns)
        arcs, bounds = self.pool.arcs[:, table[self.number_row, columns].astype(np.int64)], None
        arcs[FS] = fs[columns]
        if not self._spec.circle:
            bounds, seeds = self.searcher.bounds, self.searcher.seeds
            arcs = audit.searched_in_full(self.solver, bounds, seeds, trials, arcs)
        falls = audit.falls_with_detail(self.solver, self._finer, bounds, trials, arcs)
        excesses = np.maximum(excess(fs[columns], arcs[FS]), 0.0)
        return audit.verdict(excesses, falls, self.pool.slope, self._effort)

    def warnings_at(self, table: Floats) -> list[str]:
        return _with_remedies(self.plain.warnings_at(table))

    def review(self, table: Floats, count: int) -> list[str]:
        return _with_remedies(self.plain.review(table, count))

    def surface(self, table: Floats) -> list[list[float]] | None:
        if np.isnan(table[self._layout.response("fs"), 0]) or not self.varies(table, 1)[0]:
            return self.plain.surface(table)
        points = slips.outline(self.geometry, self._arc_in(table[:, 0]))
        return slips.in_study(self.geometry, self.frame, points).tolist()

    def draw(self, figure: "Figure", table: Floats, count: int) -> bool:
        from mcsim.models.embankment.fields.drawing import draw_fields

        if not self.varies(table, 1)[0]:
            return self.plain.draw(figure, table, count)
        draw_fields(figure, self._spec, self, self._layout, table)
        return True


def _with_remedies(warnings: list[str]) -> list[str]:
    """The plain model's warnings. One of them advises a shape that fields cannot have."""
    more = " That was in uniform ground. Such slips need variables in place of the random fields."
    return [text + more * ("model.search.shape" in text) for text in warnings]
