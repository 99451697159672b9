"""The keys of a caisson study, and the variables that its fields make."""

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal, NamedTuple

from pydantic import Field

from mcsim.errors import InputError
from mcsim.inputs import schema
from mcsim.inputs.borings import DEPTH_TOLERANCE, MOST_BORINGS, Boring, Log, read_logs
from mcsim.inputs.files import InputFiles
from mcsim.inputs.schema import About, Input, NonNegative, NonNegativeInput, Positive, Table, Usual
from mcsim.models.base import Collapse, Context, LoadCases, Model, ModelSpec
from mcsim.models.caisson.description import describe
from mcsim.models.caisson.ground import Layer
from mcsim.models.description import Description
from mcsim.variables.fields import LayerFields, is_shallow
from mcsim.variables.spec import Variable

MOST_LOADS = 1_000
_FEWEST_THIN_LAYERS = 3
_SPANS_PER_LIMIT = {"vertical_limit": 1200, "horizontal_limit": 800}
_FRACTIONS = "fractions, not percent"
_SPRINGS = Usual(0.005, 8.0, _FRACTIONS)


class Load(Table):
    name: str
    direction: Literal["uplift", "compression"]
    vertical: NonNegativeInput
    horizontal_ratio: Input = 0.0
    horizontal_capacity: NonNegativeInput | None = None

    about: ClassVar = {
        "name": About("", "The load case's name."),
        "direction": About("", "The direction of the vertical force."),
        "vertical": About("kN", "Vertical force on the leg, positive in that direction."),
        "horizontal_ratio": About("", "Horizontal force over vertical force."),
        "horizontal_capacity": About("kN", "Horizontal capacity, for code_horizontal_fs alone."),
    }
    usual: ClassVar = {
        "vertical": Usual(20.0, 2e5, "kN"),
        "horizontal_ratio": Usual(0.0, 1.0, "fractions of the vertical force"),
        "horizontal_capacity": Usual(10.0, 2e5, "kN"),
    }


class Factors(Table):
    uplift: NonNegativeInput = 1.0
    compression: NonNegativeInput = 1.0
    spring_uplift: NonNegativeInput = 0.117
    spring_compression: NonNegativeInput = 0.164
    spring_horizontal: NonNegativeInput = 1.0

    about: ClassVar = {
        "uplift": About("", "True over calculated capacity in uplift."),
        "compression": About("", "True over calculated capacity in compression."),
        "spring_uplift": About("", "Factor on the vertical spring in uplift."),
        "spring_compression": About("", "Factor on the vertical spring in compression."),
        "spring_horizontal": About("", "Factor on the horizontal spring."),
    }
    usual: ClassVar = {
        **dict.fromkeys(("uplift", "compression"), Usual(0.1, 5.0, _FRACTIONS)),
        **dict.fromkeys(("spring_uplift", "spring_compression", "spring_horizontal"), _SPRINGS),
    }


class Cost(Table):
    fixed: NonNegative = 0.0
    per_volume: NonNegative = 0.0
    damage_ratio: NonNegative = 0.6
    collapse_ratio: NonNegative = 2.5

    about: ClassVar = {
        "fixed": About("money", "Cost of the leg and the bell."),
        "per_volume": About("money/m³", "Cost of the shaft, without digging."),
        "damage_ratio": About("", "Loss from damage, over the construction cost."),
        "collapse_ratio": About("", "Loss from collapse, over the construction cost."),
    }


class Span(NamedTuple):
    top: float
    bottom: float


class Stratum(NamedTuple):
    """Adjoining layers of one soil: their places in `layers`, and the depths that they fill."""

    places: range
    span: Span


class Spec(ModelSpec):
    diameter: Positive
    depth: Positive
    leg_spacing: Positive
    bell_diameter: Positive | None = None
    slope: Annotated[float, schema.number_between(0.0, 60.0)] = 0.0
    projection: NonNegative = 0.0
    surcharge: NonNegativeInput = 0.0
    concrete_unit_weight: NonNegativeInput = 24.0
    earth_pressure: NonNegativeInput = 1.0
    shape_factors: list[NonNegative] = Field(default=[1.3, 0.4], min_length=2, max_length=2)
    vertical_limit: Positive | None = None
    horizontal_limit: Positive | None = None
    layers: list[Layer] = schema.SOME_LAYERS
    borings: list[Boring] = Field(
        default=[], max_length=MOST_BORINGS, description="The logs that inform fields of n_value."
    )
    loads: list[Load] = Field(min_length=1, max_length=MOST_LOADS)
    load_case: str | None = None
    factors: Factors = Factors()
    cost: Cost = Cost()

    about: ClassVar = {
        "diameter": About("m", "Diameter of the shaft."),
        "depth": About("m", "Depth of the base below the design ground."),
        "leg_spacing": About("m", "Distance from one leg of the tower to the next."),
        "bell_diameter": About("m", "Diameter of the base. By default, the shaft's."),
        "slope": About("degrees", "Slope of the hillside."),
        "projection": About("m", "Length of shaft above the design ground, which adds weight."),
        "surcharge": About("kPa", "Pressure of the soil above the design ground."),
        "concrete_unit_weight": About("kN/m³", "Unit weight of the concrete."),
        "earth_pressure": About("", "Coefficient of earth pressure on the shaft."),
        "shape_factors": About("", "Shape factors of the base, for cohesion and for weight."),
        "vertical_limit": About("m", "Allowable vertical movement; leg_spacing / 1200 by default."),
        "horizontal_limit": About("m", "Allowable lateral movement; leg_spacing / 800 by default."),
        "layers": About("", "The ground's layers, from the top down."),
        "borings": About("", "Boring logs, which inform the random fields of n_value."),
        "loads": About("", "The load cases, of which one is analysed at a time."),
        "load_case": About("", "The load case that is analysed. By default, the first."),
        "factors": About("", "Model factors on the capacity and the springs."),
        "cost": About("", "The costs of building and of failure."),
    }
    usual: ClassVar = {
        **dict.fromkeys(("diameter", "bell_diameter"), Usual(0.3, 20.0, "m")),
        **dict.fromkeys(_SPANS_PER_LIMIT, Usual(0.001, 0.3, "m")),
        "depth": Usual(1.0, 100.0, "m"),
        "leg_spacing": Usual(1.0, 100.0, "m"),
        "slope": Usual(1.1, 60.0, "degrees"),
        "projection": Usual(0.0, 20.0, "m"),
        "surcharge": Usual(0.0, 1000.0, "kPa"),
        "concrete_unit_weight": Usual(10.0, 40.0, "kN/m³"),
        "earth_pressure": Usual(0.1, 8.0, _FRACTIONS),
    }

    def _check(self) -> None:
        if self.base_diameter < self.diameter:
            raise InputError(
                f"must be at least the diameter, {self.diameter:g} m.", "bell_diameter"
            )
        if self.depth <= DEPTH_TOLERANCE:
            raise InputError(f"must be greater than 0, not {self.depth:g}.", "depth")
        for key, spans in _SPANS_PER_LIMIT.items():
            if self.limit(key) >= 1:
                raise InputError(
                    f"{key} is {self.limit(key):g} m (by default leg_spacing/{spans}), and must "
                    "be below 1 m, where displacements are capped. All lengths are in m.",
                    key if getattr(self, key) else "leg_spacing",
                )
        _check_unique([layer.name for layer in self.layers], "layers")
        cases = [load.name for load in self.loads]
        _check_unique(cases, "loads")
        if self.load_case is not None:
            schema.check_known(self.load_case, cases, "loads", "load_case")
        for index, layer in enumerate(self.layers[:-1]):
            if layer.thickness is None:
                message = "is missing. Only the last layer may go without one."
                raise InputError(message, f"layers.{index}.thickness")
        bottom = self.layer_spans()[-1].bottom
        if self.depth >= bottom - DEPTH_TOLERANCE:
            raise InputError(
                f"{self.depth:g} m leaves no layer under the base: they end at {bottom:g} m. "
                "Add a layer, or remove the last one's thickness.",
                "depth",
            )

    @property
    def base_diameter(self) -> float:
        return self.bell_diameter or self.diameter

    @property
    def load(self) -> Load:
        """The load case that is analysed."""
        return next(load for load in self.loads if self.load_case in (None, load.name))

    def load_cases(self) -> LoadCases:
        first: dict[str, str] = {}
        alike = {
            load.name: first.setdefault(repr(vars(load) | {"name": ""}), load.name)
            for load in self.loads
        }
        return LoadCases(list(alike), self.load.name, alike)

    def limit(self, key: str) -> float:
        return getattr(self, key) or self.leg_spacing / _SPANS_PER_LIMIT[key]

    def layer_spans(self) -> list[Span]:
        thicknesses = (layer.thickness or math.inf for layer in self.layers)
        return list(map(Span._make, itertools.pairwise([0.0, *itertools.accumulate(thicknesses)])))

    def shaft_spans(self) -> list[Span]:
        """The part along the shaft of each layer that the shaft reaches."""
        reached = (span for span in self.layer_spans() if span.top < self.depth - DEPTH_TOLERANCE)
        return [Span(top, min(bottom, self.depth)) for top, bottom in reached]

    def strata(self) -> list[Stratum]:
        spans, layers = self.layer_spans(), self.layers
        starts = [i for i in range(len(layers)) if i == 0 or not layers[i].is_like(layers[i - 1])]
        return [
            Stratum(range(first, end), Span(spans[first].top, spans[end - 1].bottom))
            for first, end in itertools.pairwise([*starts, len(layers)])
        ]

    def along_shaft(self, span: Span) -> Span:
        """The part of a span that the shaft passes through; if there is none, the span's top."""
        reached = span.top < self.depth - DEPTH_TOLERANCE
        return Span(span.top, min(span.bottom, self.depth) if reached else span.top)

    def base_index(self) -> int:
        """Which layer the base stands in: on a boundary, the lower."""
        return sum(span.bottom <= self.depth + DEPTH_TOLERANCE for span in self.layer_spans())

    def logs(self, files: InputFiles, warnings: list[str]) -> list[Log]:
        return read_logs(self.borings, files, warnings)

    def derived_variables(self, files: InputFiles, warnings: list[str]) -> dict[str, Variable]:
        logs, base = self.logs(files, warnings), self.base_index()
        unused = dict.fromkeys(log.key for log in logs)
        variables: dict[str, Variable] = {}
        under_base: dict[str, Variable] = {}
        thin: list[Stratum] = []
        for stratum in self.strata():
            places, span = stratum
            soil = self.layers[places[0]]
            parts = [log.within(*span) for log in logs] if "n_value" in soil.fields() else []
            own = [part for part in parts if len(part.depths)]
            for part in own:
                unused.pop(part.key, None)
            path = f"model.layers.{places[0]}"
            fields = LayerFields(soil.fields(), soil.correlation_length, own, path)
            warnings += fields.warnings
            averages = fields.averages(*self.along_shaft(span))
            for layer in (self.layers[place] for place in places):
                variables |= {str(layer.input(key)): each for key, each in averages.items()}
            if base in places:
                below = fields.averages(self.depth, self.depth + self.base_diameter)
                under_base = {str(soil.input(key, True)): each for key, each in below.items()}
            scatters = any(each.std for each in averages.values())
            if scatters and span.bottom - span.top < (fields.correlation_length or 0.0):
                thin.append(stratum)
        warnings += self._thin_layer_warnings(thin)
        warnings += [
            f"{key}: this boring changes nothing, since none of its readings is "
            "in a layer whose n_value is a field. Check its datum and the layers."
            for key in unused
        ]
        return variables | under_base

    def _thin_layer_warnings(self, thin: list[Stratum]) -> Iterator[str]:
        """A warning for each run of these strata that is long enough and that the shaft enters."""
        runs: list[list[range]] = []
        for places, _ in thin:
            if runs and runs[-1][-1].stop == places.start:
                runs[-1].append(places)
            else:
                runs.append([places])
        for run in runs:
            first, last = run[0][0], run[-1][-1]
            if len(run) >= _FEWEST_THIN_LAYERS and first < len(self.shaft_spans()):
                yield (
                    f"model.layers.{first}: the {len(run)} unlike layers from "
                    f"'{self.layers[first].name}' to '{self.layers[last].name}' are each thinner "
                    "than their correlation length, yet scatter independently, so pf may be far "
                    "too low. Describe one soil as one layer and give its log under borings, or "
                    "pair their variables in [correlation]."
                )

    def shared_variables(self) -> dict[str, str]:
        return {
            str(self.layers[place].input(key)): str(self.layers[places[0]].input(key))
            for places, _ in self.strata()
            for place in places[1:]
            for key in self.layers[place].fields()
        }

    def variables_read(self, variables: list[str]) -> set[str]:
        made = {str(layer.input(key)) for layer in self.layers for key in layer.fields()}
        base = self.layers[self.base_index()]
        made |= {str(base.input(key, at_base=True)) for key in base.fields()}
        return super().variables_read(variables) | made

    def describe(self) -> Description:
        return describe(self)

    def response_names(self) -> list[str]:
        return [
            "capacity",
            "vertical_displacement",
            "horizontal_displacement",
            "construction_cost",
            "total_cost",
            "code_vertical_fs",
            "code_horizontal_fs",
        ]

    def limit_state_names(self) -> list[str]:
        return ["collapse", "vertical", "horizontal", "damage"]

    def branches(self) -> dict[str, str]:
        return {"damage": "min(g_vertical, g_horizontal)"}

    def collapse(self) -> Collapse:
        return Collapse("g_collapse", ["vertical_displacement", "horizontal_displacement"])

    def corrections(self) -> dict[str, str]:
        found, reached = super().corrections(), len(self.shaft_spans())
        seconds = [places[1] for places, _ in self.strata() if len(places) > 1]
        if self.shared_variables() or any(place < reached for place in seconds):
            found["caisson-like-layers"] = (
                "Adjoining layers of the same soil share their random fields, their borings and "
                "their lever arm, so that the line between them changes nothing."
            )
        return found

    def corrections_from(self, files: InputFiles) -> dict[str, str]:
        logs = self.logs(files, [])
        for places, span in self.strata():
            field = self.layers[places[0]].fields().get("n_value")
            linear = field is not None and field.trend == "linear"
            if linear and any(is_shallow(log.within(*span)).any() for log in logs):
                return {
                    "caisson-shallow-readings": "A linear trend leaves out the readings less than "
                    "1 m deep, which made N far too high."
                }
        return {}

    def build(self, context: Context) -> Model:
        from mcsim.models.caisson.model import Caisson  # Late: it imports Numba.

        return Caisson(self, context)


def _check_unique(names: list[str], key: str) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"'{name}' is used twice. Rename one.", f"{key}.{index}.name")
