"""The slip search against NumPy, pyslope and xslope. `embankment_accuracy` checks its answers."""

import contextlib
import io
import time

import numpy as np

import mcsim
from benchmarks.harness import Comparison, Engine, report, seconds_per_trial, show_time
from mcsim.api.studies import checked
from mcsim.models.embankment.slip.forms import linear_form
from mcsim.problem import Problem
from mcsim_kernels.embankment.arcs import ARC_ROWS

CIRCLES = 10_000
ACADS_1A = {
    "model": {
        "kind": "embankment",
        "method": "bishop",
        "soils": {"soil": {"unit_weight": 20.0, "cohesion": "c", "friction_angle": "phi"}},
        "section": {
            "ground": [[20.0, 25.0], [30.0, 25.0], [50.0, 35.0], [70.0, 35.0]],
            "base": 20.0,
            "layers": [{"soil": "soil"}],
        },
    },
    "variables": {
        "c": {"dist": "normal", "mean": 3.0, "std": 2.0},
        "phi": {"dist": "normal", "mean": 19.6, "cov": 0.10},
    },
}
ACADS_FS = 0.985  # At the means.


class MatrixSearch:
    """Work: each trial's least FS over CIRCLES arcs, by two matrix products and a division.

    It is given every advantage: mcsim's own refined arcs are among its circles, and each sheet's
    pull-out is frozen as the share of its strength that it reaches at the means.
    """

    def __init__(self, problem: Problem, trials: int, block: int) -> None:
        model, self._trials, self.block = problem.model, trials, block
        self._inputs = model.setting.section.inputs
        self._values = model.setting.values
        self._names, self._means = problem.variables, problem.means()
        self._stds = np.array([each.std for each in problem.joint.marginals.values()])
        seeds = model.searcher.seeds
        picks = np.linspace(0, seeds.shape[1] - 1, CIRCLES - model.library.shape[1]).astype(int)
        arcs = np.hstack([model.library, seeds[:, picks]])
        assert arcs.shape == (ARC_ROWS, CIRCLES)
        linear = linear_form(model.setting.section, self._values, arcs)
        self._products = [tuple(pair) for pair in linear.products]
        at_means = self._features(self._means[None])[0]
        matrices = np.zeros((2, len(at_means) + len(self._inputs), CIRCLES))

        def terms(first: int, end: int) -> tuple[np.ndarray, np.ndarray]:
            return linear.terms["row"][first:end], linear.terms["weight"][first:end]

        for index, arc in enumerate(linear.arcs.tolist()):
            for matrix, (rows, weights) in zip(
                matrices, (terms(*arc[:2]), terms(*arc[1:3])), strict=True
            ):
                matrix[rows, index] = weights
            for cos, sin, *ends, rupture, friction in linear.crossings[arc[3] : arc[4]].tolist():
                grips = [at_means[rows] @ w for rows, w in (terms(*ends[:2]), terms(*ends[1:]))]
                share = np.clip(min(grips) / at_means[rupture], 0, 1)
                if (rupture, friction) not in self._products:
                    self._products.append((rupture, friction))
                both = len(self._inputs) + self._products.index((rupture, friction))
                matrices[1, [rupture, both], index] += share * cos, share * sin
        idle = at_means @ matrices[0, : len(at_means)] <= 1e-6  # Arcs that nothing drives.
        matrices[:, :, idle] = matrices[:, :, :1]
        self._used = [np.flatnonzero(matrix.any(axis=1)) for matrix in matrices]
        self._matrices = [matrix[used] for matrix, used in zip(matrices, self._used, strict=True)]

    def _features(self, x: np.ndarray) -> np.ndarray:
        columns = []
        for value, (low, high, _, is_angle) in zip(
            self._values, self._inputs.tolist(), strict=True
        ):
            own = (
                x[:, self._names.index(value)] if isinstance(value, str) else np.full(len(x), value)
            )
            own = np.clip(own, low, high)
            columns.append(np.tan(np.radians(own)) if is_angle else own)
        for left, right in self._products:
            columns.append(columns[left] * columns[right])
        return np.column_stack(columns)

    def least(self, x: np.ndarray) -> np.ndarray:
        features, fs = self._features(x), np.empty(len(x))
        loads, strengths = (np.ascontiguousarray(features[:, used]) for used in self._used)
        driving, resisting = np.empty((2, self.block, CIRCLES))
        for start in range(0, len(x), self.block):
            rows = slice(start, start + self.block)
            np.matmul(loads[rows], self._matrices[0], out=driving)
            np.matmul(strengths[rows], self._matrices[1], out=resisting)
            # The greatest inverse passes over any arc whose driving moment is negative.
            np.divide(driving, resisting, out=driving).max(axis=1, out=fs[rows])
        return 1 / fs

    def __call__(self) -> int:
        u = np.random.default_rng(1).standard_normal((self._trials, len(self._means)))
        self.failures = np.count_nonzero(self.least(self._means + self._stds * u) <= 1)
        return self._trials


def _preparation(study: mcsim.Study) -> str:
    started = time.perf_counter()
    Problem(checked(study))
    return f"preparation takes {show_time(time.perf_counter() - started)}."


def _require_close(name: str, theirs: float, ours: float) -> None:
    if abs(theirs / ours - 1) > 0.003:
        raise SystemExit(f"{name} disagrees: {theirs:.4f} against {ours:.4f}.")


def rank_3() -> Comparison:
    study = mcsim.load_study("embankment-rank3")
    engine = Engine(study, 2_000_000)
    rival, problem = MatrixSearch(engine.problem, 8192, 4), engine.problem
    trials = problem.trials(1, 0, 1024)
    fs, x = trials[len(problem.variables)], trials[: len(problem.variables)].T
    _require_close("NumPy's mean", rival.least(x).mean(), fs.mean())
    times = {}
    for rival.block in (2, 4, 8, 16, 32, 64):
        times[rival.block] = seconds_per_trial(rival, rounds=1)
    rival.block = min(times, key=times.__getitem__)
    ours, theirs = seconds_per_trial(engine, rival)
    against = f"NumPy over 10,000 circles, {rival.block} trials a block"
    return Comparison("rank III embankment", against, ours, theirs, 15, 50, _preparation(study))


def pyslope_search() -> int:
    from pyslope import Material, Slope

    slope = Slope(height=10, angle=None, length=20)
    slope.set_materials(Material(20, 19.6, 3, 15))
    slope.update_analysis_options(slices=50, iterations=2500)
    with contextlib.redirect_stderr(io.StringIO()):
        slope.analyse_slope()
    _require_close("pyslope", slope.get_min_FOS(), ACADS_FS)
    return 1


def xslope_search() -> int:
    from shapely import LineString, Polygon
    from xslope.search import circular_search

    ground = ACADS_1A["model"]["section"]["ground"]
    body = Polygon([*ground, (70, 20), (20, 20)])
    soil = {"name": "soil", "gamma": 20, "option": "mc", "c": 3, "phi": 19.6, "u": "none"}
    data = {
        "materials": [soil | {"d": 0.0, "psi": 0.0}],
        "polygons": [{"polygon": body, "mat_id": 0}],
        "domain_polygon": body,
        "ground_surface": LineString(ground),
        "circles": [{"Xo": 35.0, "Yo": 48.0, "Depth": 24.0, "R": 24.0}],
        "max_depth": 20.0,
        "gamma_water": 9.81,
        **dict.fromkeys(("tcrack_depth", "tcrack_water", "k_seismic"), 0.0),
        **{key: [] for key in ("piezo_line", "dloads")},
    }
    with contextlib.redirect_stdout(io.StringIO()):
        found = circular_search(data, "bishop")[0]
    _require_close("xslope", found[0]["FS"], ACADS_FS)
    return 1


def acads() -> list[Comparison]:
    study = mcsim.Study(ACADS_1A)
    engine, work = Engine(study, 1_000_000), "ACADS 1(a), Bishop"
    at_means = engine.problem.at_physical(engine.problem.means()[:, None])
    _require_close("mcsim", at_means[engine.problem.layout.response("fs"), 0], ACADS_FS)
    ours, pyslope, xslope = seconds_per_trial(engine, pyslope_search, xslope_search, rounds=3)
    note = _preparation(study)
    return [
        Comparison(work, "pyslope, 2,500 circles of 50 slices", ours, pyslope, 100_000, note=note),
        Comparison(work, "xslope's circular search", ours, xslope),
    ]


def run() -> list[Comparison]:
    return [rank_3(), *acads()]


if __name__ == "__main__":
    raise SystemExit(not report(run()))
