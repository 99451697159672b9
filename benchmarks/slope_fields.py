"""Trials in random fields, on Cho's two slopes, against NumPy in single precision."""

import time
import tracemalloc

import numpy as np
from scipy import sparse

import mcsim
from benchmarks.harness import (
    Comparison,
    Engine,
    report,
    require_same_probability,
    seconds_per_trial,
    show_time,
)
from mcsim.models.embankment.section.shapes import height
from mcsim.variables.field_series import truncated_series
from mcsim_kernels.embankment.arcs import CENTRE_X, CRACK

SINGLE = np.float32
LOSS = 0.05  # Of the variance: all that the promised accuracy allows.
CELLS_TO_A_LENGTH = 20
PILOTS, SHORTLIST, BISHOP_STEPS = 8192, 4, 2
_CUTS = 2000  # Of an arc, to share it among the cells.


class NumpyFields:
    """Work: each trial's fields at the centres of cells, and the least FS of a pool of arcs.

    BLAS draws the fields. The resistance of every arc is then one product with the cells'
    strengths, which is exact in clay. With friction, Bishop's method solves the best few.
    It is given every advantage: the fewest terms allowed, the best of mcsim's own arcs, no
    results but pf, and whichever block and kind of matrix are the fastest.
    """

    def __init__(self, study: mcsim.Study, engine: Engine, arcs: int, trials: int) -> None:
        self.trials, self.block, self.is_dense = trials, 64, False
        (self._soil,) = study.to_dict()["model"]["soils"].values()
        self._keys = [key for key in ("cohesion", "friction_angle") if key in self._soil]
        model = engine.problem.model
        self._lay_cells(model.geometry)
        self._weigh(model.geometry, _most_often_critical(engine, arcs))

    def _lay_cells(self, geometry) -> None:
        self._corner = np.array([geometry.ground[0, 0], geometry.base[:, 1].min()])
        sides = np.array([geometry.ground[-1, 0], geometry.ground[:, 1].max()]) - self._corner
        lengths = np.array(
            [self._soil["correlation_length"][k] for k in ("horizontal", "vertical")]
        )
        self._cell = lengths / CELLS_TO_A_LENGTH
        self._columns, self._rows = np.round(sides / self._cell).astype(int)
        self.series = series = truncated_series(*sides / lengths, LOSS)
        across, up = (
            modes.at((np.arange(cells) + 0.5) / cells, count)
            for modes, cells, count in (
                (series.across, self._columns, len(series.counts)),
                (series.up, self._rows, series.counts[0]),
            )
        )
        self._across = across.astype(SINGLE)
        self._ups = [np.ascontiguousarray(up[:, :count], SINGLE) for count in series.counts]
        self._variances = (across**2 @ series.kept @ (up**2).T).reshape(-1, 1)

    def _weigh(self, geometry, arcs: np.ndarray) -> None:
        """For each arc and cell: its base's length, width, weight and width x tan alpha."""
        x0, y0, radius, entry, exit_ = arcs[CENTRE_X:CRACK, :, None]
        first, last = (np.arcsin(np.clip((end - x0) / radius, -1, 1)) for end in (exit_, entry))
        alpha = first + (last - first) * (np.arange(_CUTS) + 0.5) / _CUTS
        x, y = x0 + radius * np.sin(alpha), y0 - radius * np.cos(alpha)
        sine, cosine = np.sign(entry - exit_) * np.sin(alpha), np.cos(alpha)
        length = np.broadcast_to(radius * abs(last - first) / _CUTS, x.shape)
        weight = self._soil["unit_weight"] * (height(geometry.ground, x) - y) * length * cosine
        pull = (weight * sine).sum(axis=1, keepdims=True)
        column = np.clip((x - self._corner[0]) // self._cell[0], 0, self._columns - 1)
        row = np.clip((y - self._corner[1]) // self._cell[1], 0, self._rows - 1)
        used, cells = np.unique((column * self._rows + row).astype(int), return_inverse=True)
        self._used, owners = used, np.repeat(np.arange(len(x)), _CUTS)

        def matrix(values: np.ndarray) -> sparse.csr_array:
            return sparse.csr_array(
                ((values / pull).ravel().astype(SINGLE), (owners, cells.ravel()))
            )

        tops = [length, weight][: len(self._keys)]
        if len(self._keys) == 2:  # Bishop's m at the means and FS = 1.1, for a better screen.
            m = cosine + sine * np.tan(np.radians(self._soil["friction_angle"]["mean"])) / 1.1
            tops = [length * cosine / m, weight / m]
            parts = [matrix(each) for each in (length * cosine, weight, length, length * sine)]
            self._lay_slices(parts)
        self._sparse = sparse.hstack([matrix(each) for each in tops], format="csr")
        self._dense = self._sparse.toarray()
        self._means = [
            (np.log(self._soil[key]["mean"] * scale) - self._zeta(key) ** 2 * self._variances / 2)[
                used
            ].astype(SINGLE)
            for key, scale in zip(self._keys, (1.0, np.pi / 180), strict=False)
        ]

    def _lay_slices(self, parts: list[sparse.csr_array]) -> None:
        """The same rows, filled out to one length with slices of no width."""
        counts = np.diff(parts[0].indptr)
        present = np.arange(counts.max()) < counts[:, None]
        self._cells = np.zeros(present.shape, dtype=np.intp)
        self._cells[present] = parts[0].indices
        width, weight, length, rise = (each.data for each in parts)
        self._slices = np.zeros((4, *present.shape), dtype=SINGLE)
        self._slices[2] = 1.0
        self._slices[:, present] = width, weight, width / length, rise / length

    def _zeta(self, key: str) -> float:
        return float(np.log1p(self._soil[key]["cov"] ** 2) ** 0.5)

    def _strengths(self, random: np.random.Generator, out: np.ndarray, sums: np.ndarray) -> None:
        """Fill the (fields, cells, trials) c and tan phi."""
        scores = random.standard_normal((len(out), self.series.size, self.block), dtype=SINGLE)
        if len(out) == 2:
            r = self._soil["cross_correlation"]
            scores[1] = r * scores[0] + (1 - r * r) ** 0.5 * scores[1]
        for key, own, mean, values in zip(self._keys, scores, self._means, out, strict=True):
            own *= self._zeta(key)
            first = 0
            for up, each in zip(self._ups, sums, strict=True):
                np.matmul(up, own[first : (first := first + up.shape[1])], out=each)
            field = (self._across @ sums.reshape(len(sums), -1)).reshape(-1, self.block)
            np.take(field, self._used, axis=0, out=values, mode="clip")
            values += mean
            np.exp(values, out=values)
        if len(out) == 2:  # NumPy has vector code for these two, but not always for the tangent.
            np.divide(np.sin(out[1]), np.cos(out[1]), out=out[1])

    def _bishop(self, screened: np.ndarray, strengths: np.ndarray) -> np.ndarray:
        screened, trials = np.ascontiguousarray(screened.T), np.arange(self.block)
        fs, picks = screened.min(axis=1), np.empty((SHORTLIST, self.block), dtype=np.intp)
        for pick in picks:
            screened[trials, screened.argmin(axis=1, out=pick)] = np.inf
        places = self._cells[picks] * self.block + trials[:, None]
        cohesion, friction = (own.take(places, mode="clip") for own in strengths)
        width, weight, cosine, sine = (own.take(picks, axis=0) for own in self._slices)
        top, tilt, fs = cohesion * width + weight * friction, sine * friction, fs[None]
        for _ in range(BISHOP_STEPS):  # Newton's method on 1 / (the sum of top / (m FS)).
            inverse = 1 / (cosine * fs[..., None] + tilt)
            terms = top * inverse
            total, slope = terms.sum(axis=2), np.einsum("ijk,ijk,ijk->ij", terms, inverse, cosine)
            fs = fs + total * (total - 1) / slope
        return fs.min(axis=0)

    def __call__(self) -> int:
        random, blocks = np.random.Generator(np.random.SFC64(1)), self.trials // self.block
        strengths = np.empty((len(self._keys), len(self._used), self.block), dtype=SINGLE)
        sums = np.empty((len(self._ups), self._rows, self.block), dtype=SINGLE)
        matrix, failures, total = self._dense if self.is_dense else self._sparse, 0, 0.0
        for _ in range(blocks):
            self._strengths(random, strengths, sums)
            each = matrix @ strengths.reshape(-1, self.block)
            fs = each.min(axis=0) if len(strengths) == 1 else self._bishop(each, strengths)
            failures, total = failures + np.count_nonzero(fs <= 1), total + float(fs.sum())
        self.pf, self.mean = np.array([failures, total]) / (blocks * self.block)
        return blocks * self.block


def _most_often_critical(engine: Engine, count: int) -> np.ndarray:
    problem = engine.problem
    trials, arcs = problem.trials(0, 0, PILOTS), problem.model.pool.arcs
    wins = np.bincount(trials[problem.model.number_row].astype(int), minlength=arcs.shape[1])
    return arcs[:, np.argsort(-wins, kind="stable")[:count]]


def _tune(rival: NumpyFields) -> None:
    trials, rival.trials, times = rival.trials, 1024, {}
    for rival.is_dense in (False, True):
        for rival.block in (64, 128, 256, 512):
            times[rival.is_dense, rival.block] = seconds_per_trial(rival, rounds=3)
    rival.trials, (rival.is_dense, rival.block) = trials, min(times, key=times.__getitem__)


def _peak_megabytes(study: mcsim.Study, trials: int) -> float:
    engine = Engine(study, trials)
    tracemalloc.start()
    engine()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def compare(name: str, work: str, arcs: int, trials: int = 32_768) -> Comparison:
    """`arcs` are as many as the rival needs to find each trial's least FS to 0.3%."""
    study, started = mcsim.load_study(name), time.perf_counter()
    engine = Engine(study, 3 * trials)  # About as long as the rival's run.
    preparation = time.perf_counter() - started
    rival = NumpyFields(study, engine, arcs, trials)
    _tune(rival)
    engine()
    ours, theirs = seconds_per_trial(engine, rival)
    require_same_probability(rival.pf, engine.result.limit_states["slip"].pf, trials)
    if abs(rival.mean / engine.result.responses["fs"].mean - 1) > 0.006:
        raise SystemExit(f"The rivals disagree on the mean of fs: NumPy has {rival.mean:.4f}.")
    few, many = (_peak_megabytes(study, each) for each in (trials, 10 * trials))
    if many > 1.2 * few:
        raise SystemExit(f"Memory grows with the trials: from {few:.0f} MB to {many:.0f} MB.")
    matrix = "dense" if rival.is_dense else "sparse"
    against = f"NumPy in single precision, {matrix}, {rival.block} trials a block"
    note = (
        f"preparation takes {show_time(preparation)}. A run allocates {few:.0f} MB for {trials:,} "
        f"trials, and {many:.0f} MB for ten times as many."
    )
    return Comparison(work, against, ours, theirs, 2, 3, note)


def run() -> list[Comparison]:
    return [
        compare("embankment-field-clay", "Cho's clay slope, one random field", 1500),
        compare("embankment-field-c-phi", "Cho's c-φ slope, two random fields", 400),
    ]


if __name__ == "__main__":
    raise SystemExit(not report(run()))
