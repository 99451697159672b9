"""Prepares a pile bridge's constants, and calls its kernel."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from mcsim.arrays import Floats
from mcsim.errors import InputError
from mcsim.models.base import Context, Model, Watch
from mcsim.models.pile_bridge import frame as frames
from mcsim.models.pile_bridge.ground import LONG_PILE, Site
from mcsim.models.pile_bridge.spec import Costs, Spec
from mcsim.variables.layout import Layout
from mcsim_kernels.pile_bridge import trial as kernel
from mcsim_kernels.pile_bridge.group import Group
from mcsim_kernels.pile_bridge.row_by_row import MOST_SPRINGS, Rows
from mcsim_kernels.pinned import Pinned
from mcsim_kernels.simd.lanes import WIDTH

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class PileBridge(Model):
    seconds_per_trial = 8e-8

    def __init__(self, spec: Spec, context: Context) -> None:
        super().__init__()
        self._spec = spec
        self._layout = layout = context.layout
        self._kernel = Pinned(kernel.analyse)
        site = Site(spec, context)
        self._bridge = kernel.Bridge(
            site.ground(), _group(spec), _frame(spec, layout), _criteria(spec)
        )
        # Without them, the kernel is compiled in a shorter and quicker form.
        by_rows = bool(spec.scour or any(spec.piles.angles) or spec.ends_at_capacity)
        self._rows = _rows(spec) if by_rows else None
        self._bed = site.bed() if by_rows else None
        self._outputs = _outputs(spec, layout, site.may_become_short())
        self.warnings += [*site.warnings(), *_solid_pile_warnings(spec)]
        self.watches = list(self._watches(site))

    def _watches(self, site: Site) -> Iterator[Watch]:
        spec, out = self._spec, self._outputs
        yield Watch(
            "collapsed",
            out.collapsed,
            "the foundation collapsed (no stiffness, or no equilibrium within 1 m). "
            "That counts as L3, with displacements of 1 m",
        )
        yield Watch("unconverged", out.cause, "the solver gave up, which counts as collapse")
        if not spec.ends_at_capacity:
            reason = (
                "the piles collapsed with a bearing_ratio under 1, on axial springs that end below "
                'their capacity. Set model.springs.axial_limit = "capacity" to end them there'
            )
            yield Watch("collapsed_below_capacity", out.cause, reason, low=0.0, high=math.inf)
        if isinstance(spec.scour, str):
            reason = "the scour reached the pile tips, which counts as collapse"
            above_tips = math.nextafter(spec.piles.length, 0)
            yield Watch("scoured_to_tips", self._layout.source(spec.scour), reason, high=above_tips)
        if site.may_become_short():
            reason = (
                f"beta L in the ground was under {LONG_PILE:g}. Chang's long-pile solution "
                "overstates the stiffness of so short a pile"
            )
            yield Watch("short_piles", out.slenderness, reason, low=LONG_PILE, high=math.inf)

    def evaluate(self, table: Floats, count: int) -> None:
        self._analyse(self._outputs, table, count)

    def _analyse(self, outputs: kernel.Outputs, table: Floats, count: int) -> None:
        terms = np.empty((len(self._bridge.frame.load_sources), WIDTH))
        self._kernel(self._bridge, self._rows, self._bed, outputs, terms, table, count)

    def expected_responses(self, pf: Mapping[str, float]) -> dict[str, float]:
        costs = self._spec.costs
        if not costs:
            return {}
        losses = {"L2": costs.loss_L2, "L3": costs.loss_L3, "U1": costs.loss_U1}
        loss = sum(cost * pf[name] for name, cost in losses.items() if cost)
        built = self._bridge.criteria.construction_cost
        return {"construction_cost": built, "loss": loss, "cost": built + loss}

    def draw(self, figure: "Figure", table: Floats, count: int) -> bool:
        from mcsim.models.pile_bridge.drawing import draw_bridge

        # A run has no use for the footings' signed displacements, so only now are they asked for.
        first = self._layout.trial_rows
        table = np.insert(table, [first] * 6, 0.0, axis=0)
        self._analyse(self._outputs._replace(displacements=first), table, 1)
        collapsed = bool(table[self._outputs.collapsed, 0])
        draw_bridge(
            figure, self._spec, self._layout, table[:, 0], table[first : first + 6, 0], collapsed
        )
        return True


def _group(spec: Spec) -> Group:
    piles = spec.piles
    positions, counts = np.array(sorted(zip(piles.positions, piles.counts, strict=True)), float).T
    gaps = np.diff(positions)
    even = len(gaps) > 1 and np.ptp(gaps) <= 1e-12 * gaps[0]
    return Group(
        positions=positions.copy(),
        weights=counts[:, None] * np.vander(positions, 3, increasing=True),
        spacing=float(gaps[0]) if even else math.nan,
        total=float(counts.sum()),
        bending_stiffness=piles.bending_stiffness,
        fixed_head=float(piles.head == "fixed"),
        yield_settlement=spec.springs.yield_settlement,
        min_displacement=spec.springs.min_displacement,
    )


def _rows(spec: Spec) -> Rows:
    piles = spec.piles
    axial: Counter[tuple[float, ...]] = Counter()
    lateral: Counter[tuple[float, ...]] = Counter()
    for x, angle, count in sorted(zip(piles.positions, piles.angles, piles.counts, strict=True)):
        sine, cosine = math.sin(math.radians(angle)), math.cos(math.radians(angle))
        axial[sine, cosine, x * cosine] += count
        lateral[cosine, -sine, -x * sine] += count
    return Rows(
        _spring_table(axial), _spring_table(lateral), bool(spec.scour), spec.ends_at_capacity
    )


def _spring_table(counts: Mapping[tuple[float, ...], int]) -> tuple[Floats, NDArray[np.float32]]:
    """From the number of piles that share each vector. `row_by_row` names the columns."""
    vectors, n = np.array(list(counts)), np.array(list(counts.values()), float)[:, None]
    i, j = np.triu_indices(3)
    table = np.hstack([vectors, n, n * vectors, n * vectors[:, i] * vectors[:, j]])
    table = np.ascontiguousarray(np.vstack([table, table.sum(axis=0)]))
    assert len(table) <= MOST_SPRINGS  # The kernel checks no bounds.
    return table, table.astype(np.float32)


def _solid_pile_warnings(spec: Spec) -> Iterator[str]:
    """A solid pile is nearly always concrete, and the defaults are for driven steel."""
    if spec.piles.is_solid and "youngs_modulus" not in spec.piles.model_fields_set:
        yield (
            "model.piles.youngs_modulus: is left out, so these solid piles are taken as steel, "
            "some 8 times as stiff as concrete, and pf may be far too low. Give it (about 2.5e7 "
            "kPa for concrete), or give wall_thickness for a pipe."
        )
    if spec.piles.is_solid and spec.uses_capacity_rule():
        yield (
            "model.piles: the capacity rule is for driven steel piles, and may overstate a bored "
            "pile's. Each layer's skin_friction and piles.tip_resistance replace the rule."
        )


def _frame(spec: Spec, layout: Layout) -> kernel.Frame:
    loads, portal = spec.loads, spec.portal
    if portal:
        try:
            parts = frames.condense(portal)
        except np.linalg.LinAlgError:
            raise InputError(
                "the frame has no stiffness. Check its units.", "model.portal"
            ) from None
        sway = (parts.corners[0] + parts.corners[3]) / 2
        effects = np.vstack([parts.on_feet, sway, parts.stresses])
        cases = frames.load_cases(spec)
    else:
        effects = np.hstack([np.zeros((6, 6)), np.eye(6, 3)])
        effects[2, 6] = loads.height
        cases = [
            (k, each, 1.0)
            for k, each in enumerate((loads.horizontal, loads.vertical, loads.moment))
        ]
    # Plain numbers fold into the effects, and loads that vary alike share one term.
    terms: dict[tuple[float | str, ...], Floats] = {}
    for case, *sizes in cases:
        names = sorted(size for size in sizes if isinstance(size, str))
        number = math.prod(size for size in sizes if not isinstance(size, str))
        key: tuple[float | str, ...] = (*names, *[1.0] * (2 - len(names)))
        terms[key] = terms.get(key, 0.0) + number * effects[:, 6 + case]
    return kernel.Frame(
        footings=2 if portal else 1,
        stiffness=np.ascontiguousarray(-effects[:6, :6]),
        load_sources=np.array([layout.sources(key) for key in terms]),
        load_effects=np.array(list(terms.values())),
        movement_effects=np.ascontiguousarray(effects[:, :6]),
        strength=layout.source(portal.strength if portal else 1.0),
    )


def _criteria(spec: Spec) -> kernel.Criteria:
    costs, piles, portal, limits = spec.costs or Costs(), spec.piles, spec.portal, spec.limits
    steel_area = math.pi * piles.wall * (piles.diameter - piles.wall)
    per_metre = costs.pile_material * steel_area + costs.pile_driving * piles.diameter
    built = costs.fixed + (2 if portal else 1) * sum(piles.counts) * piles.length * per_metre
    if portal:
        beam, column = portal.section, portal.column_section or portal.section
        volume = beam.properties[0] * portal.span + 2 * column.properties[0] * portal.height
        built += costs.portal_material * volume
    return kernel.Criteria(
        settlement=limits.settlement,
        lateral=limits.lateral,
        service_vertical=limits.differential_settlement if portal else limits.service_settlement,
        service_horizontal=limits.sway if portal else limits.service_lateral,
        construction_cost=built,
        loss_l2=costs.loss_L2,
        loss_l3=costs.loss_L3,
        loss_u1=costs.loss_U1,
    )


def _outputs(spec: Spec, layout: Layout, slenderness: bool) -> kernel.Outputs:
    rows = {name: layout.response(name) for name in spec.response_names()}
    rows |= {f"g_{name}": layout.limit_state(name) for name in spec.limit_state_names()}
    unread = layout.hidden_row()
    rows |= {"cause": layout.hidden_row(), "displacements": -1}
    if slenderness:
        rows["slenderness"] = layout.hidden_row()
    return kernel.Outputs(*(rows.get(name, unread) for name in kernel.Outputs._fields))
