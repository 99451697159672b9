"""The rival for `benchmarks.shaft`: a batch of walls as one banded system, solved by SciPy.

It is written for that one study. It shares mcsim's mesh and, like mcsim, starts each stage from
the last and takes undamped steps; trials leave the batch as they converge.
"""

import numpy as np
from scipy.linalg.lapack import dpbsv

from benchmarks.micropile import NumpyRun

_CONSISTENCIES = {"soft": (0.7, 0.025, 0.5), "stiff": (0.5, 0.01, 0.3)}
_MOST_STEPS = 30


class BandedShaft(NumpyRun):
    def __init__(self, problem, trials):
        super().__init__(problem, problem.variables, trials)
        self.spec = spec = problem.model.spec
        self.z, self.nodes = problem.model.mesh.depths, problem.model.mesh.strut_nodes
        self.h = h = np.diff(self.z)
        # Half elements run from the top down, two to an element.
        self.halves, self.owner = np.repeat(h / 2, 2), (np.arange(2 * len(h)) + 1) // 2
        self.middles = np.cumsum(self.halves) - self.halves / 2
        self.ends = np.searchsorted(self.middles, [0, *(layer.bottom for layer in spec.layers)])
        weights = np.repeat([x.unit_weight for x in spec.layers], np.diff(self.ends)) * self.halves
        self.above = np.cumsum(weights) - weights
        self.overburden = self.above + weights / 2
        wall = spec.wall
        rigidity = wall.stiffness_ratio * wall.young_modulus * wall.thickness**3 / 12
        self.hinges = 2 * rigidity / (h[:-1] + h[1:])
        turns = np.diff(np.diff(np.eye(len(self.z)), axis=0) / h[:, None], axis=0)
        beam = turns.T @ (self.hinges[:, None] * turns)
        self.band = np.column_stack([np.pad(np.diag(beam, k), (0, k)) for k in range(3)])
        self.levels = spec.levels()
        self.stiffness = np.array(
            [
                2 * x.young_modulus * spec.sections[x.strut].area / (x.length * x.spacing)
                for x in self.levels
            ]
        )

    def _soils(self, v):
        """Each layer's Ka, K0, Kp, cohesion, modulus and water level: numbers, or (trials, 1)."""
        for layer in self.spec.layers:
            blows = v.get(layer.n_value, layer.n_value)
            modulus = np.maximum(673 * blows * v["kh_error"], 100)
            if layer.soil == "clay":
                yield None, None, 1, v[layer.cohesion], modulus, None
                continue
            phi = np.radians(np.minimum(15 + np.sqrt(15 * blows), 45))
            sine = np.sin(phi)
            kp = (np.cos(phi) / (1 - np.sqrt(np.sin(4 * phi / 3) * sine / np.cos(phi / 3)))) ** 2
            level = layer.water_level or v["water_table"]
            yield (1 - sine) / (1 + sine), 1 - sine, kp, 0, modulus, level

    def _pressures(self, v, soils, dug, first, back, rest, passive):
        """Fill the pressures, of which the last two start at the half element `first`."""
        q, gw = self.spec.surcharge, self.spec.water.unit_weight
        for index, (layer, soil) in enumerate(zip(self.spec.layers, soils, strict=True)):
            (ka, k0, kp, cohesion, _, level), (top, end) = soil, self.ends[index : index + 2]
            own, buried = slice(top, end), slice(max(top, first), max(end, first))
            front = slice(buried.start - first, buried.stop - first)
            total, below = q + self.overburden[own], self.overburden[buried] - self.above[first]
            if layer.soil == "clay":
                k0, fall, least = _CONSISTENCIES[layer.consistency]
                upper = np.minimum(total, q + self.above[first])
                back[:, own] = v["pressure"] * (
                    max(k0 - fall * dug, least) * upper + k0 * (total - upper)
                )
                rest[:, front], passive[:, front] = k0 * below, below + 2 * cohesion
            else:
                pore = gw * np.maximum(self.middles[own] - level, 0)
                back[:, own] = v["pressure"] * ka * (total - pore) + pore
                pore = gw * np.maximum(self.middles[buried] - np.maximum(level, dug), 0)
                stress = below - pore
                rest[:, front], passive[:, front] = k0 * stress + pore, kp * stress + pore
        np.maximum(back[:, first:], rest, out=back[:, first:])

    def _solve(self, y, todo, floor, loads, k, caps, offsets):
        nodes, stiffness = self.nodes[: offsets.shape[1]], self.stiffness[: offsets.shape[1]]
        owner, limits = self.owner[2 * floor :], caps / k
        yielded = y[todo][:, owner] > limits[todo]
        touching = offsets[todo] + stiffness * y[todo][:, nodes] >= -1e-9
        for _ in range(_MOST_STEPS):
            band, force = np.tile(self.band, (len(todo), 1, 1)), loads[todo]
            band[:, floor:, 0] += _to_nodes(k[todo] * ~yielded)
            force[:, floor:] -= _to_nodes(caps[todo] * yielded)
            band[:, nodes, 0] += stiffness * touching
            force[:, nodes] -= offsets[todo] * touching
            solved = dpbsv(band.reshape(-1, 3).T, force.ravel(), 1, overwrite_ab=1, overwrite_b=1)[
                1
            ]
            y[todo] = solved = solved.reshape(force.shape)
            now_yielded = solved[:, owner] > limits[todo]
            now_touching = offsets[todo] + stiffness * solved[:, nodes] >= 0
            changed = (now_yielded != yielded).any(1) | (now_touching != touching).any(1)
            todo, yielded, touching = todo[changed], now_yielded[changed], now_touching[changed]
            if not len(todo):
                break

    def analyse(self, x):
        self.clipped += np.count_nonzero(x < 0)
        v, count = dict(zip(self.names, np.maximum(x, 0)[..., None], strict=True)), x.shape[1]
        soils = list(self._soils(v))
        springs = (
            np.repeat(np.hstack([soil[4] for soil in soils]), np.diff(self.ends), 1) * self.halves
        )
        offsets = np.tile([level.preload / level.spacing for level in self.levels], (count, 1))
        y, back = np.zeros((count, len(self.z))), np.empty_like(springs)
        peaks, forces = np.zeros((4, count)), np.zeros_like(offsets)
        embedment, live = np.full(count, 100.0), np.ones(count, bool)
        for stage, dug in enumerate(self.spec.floors()):
            floor = np.searchsorted(self.z, dug)
            first, nodes, k = 2 * floor, self.nodes[:stage], springs[:, 2 * floor :]
            rest, passive = np.empty((2, *k.shape))
            self._pressures(v, soils, dug, first, back, rest, passive)
            second = self.z - self.z[nodes[-1]] if stage else self.z[-1] - self.z
            arms = np.array([self.z - dug, second])[:, self.owner] * self.halves
            arms = np.vstack([np.maximum(arms, 0), arms]).T
            driving, resisting = back @ arms, passive @ arms[first:]
            embedment = np.minimum(embedment, (resisting[:, :2] / driving[:, :2]).min(1))
            live &= (resisting[:, 2:] - driving[:, 2:] >= 1e-6 * driving[:, :2]).all(1)
            back[:, first:] -= rest
            net, caps = back * self.halves, (passive - rest) * self.halves[first:]
            if stage:
                offsets[:, stage - 1] -= self.stiffness[stage - 1] * y[:, nodes[-1]]
            self._solve(y, np.flatnonzero(live), floor, _to_nodes(net), k, caps, offsets[:, :stage])
            moment = np.zeros_like(y)
            moment[:, 1:-1] = -self.hinges * np.diff(np.diff(y) / self.h)
            net[:, first:] -= np.minimum(k * y[:, self.owner[first:]], caps)
            mean = np.diff(moment) / self.h
            shear = np.maximum(abs(mean + net[:, ::2]), abs(mean - net[:, 1::2]))
            found = [moment.max(1), -moment.min(1), shear.max(1), abs(y).max(1)]
            peaks = np.maximum(peaks, np.multiply(found, live))
            force = (offsets[:, :stage] + self.stiffness[:stage] * y[:, nodes]) * live[:, None]
            forces[:, :stage] = np.maximum(forces[:, :stage], force)
        members = 1 - np.array(self._utilisations(v, peaks, forces))
        states = np.where(live, [*members, np.minimum(members.min(0), embedment - 1)], -1)
        return [*peaks, *forces.T.copy(), embedment, 1.0 - live], [embedment - 1, *states]

    def _utilisations(self, v, peaks, forces):
        wall, bracing, sections = self.spec.wall, self.spec.bracing, self.spec.sections
        n, fc, bar, error = (v[name][:, 0] for name in ("N", "fc", "fy_bar", "shear_error"))
        d, steel = wall.thickness - wall.cover, np.array([[wall.inner_steel], [wall.outer_steel]])
        compression = np.minimum(steel * bar, 0.45 * fc * d)
        bending = n * (peaks[:2] / (compression * (d - compression / (1.7 * fc)))).max(0)
        shear = d**0.75 * np.cbrt(100 * steel.min() / d) * np.minimum(20 * np.cbrt(fc), 720)
        shear = n * peaks[2] / (error * (shear + wall.stirrup_ratio * bar * d / 1.15))

        def size(member, key):
            return np.array([getattr(sections[getattr(x, member)], key) for x in self.levels])

        def column(member, axis, length):
            euler = np.pi**2 * bracing.young_modulus * size(member, f"inertia_{axis}") / length**2
            squash = size(member, "area") * fy
            lam = np.sqrt(squash / euler)
            chi = np.where(
                lam <= 0.2, 1, np.where(lam <= 1, 1.109 - 0.545 * lam, 1 / (0.773 + lam**2))
            )
            return squash * chi, euler

        def beam_column(member, force, line_load, length):
            a, e = (force / capacity for capacity in column(member, "strong", length))
            total = a + e + line_load * length**2 / 8 / (fy * size(member, "section_modulus"))
            return (total + np.sqrt(total**2 - 4 * a * e)) / 2

        fy, f, span = v["fy_steel"], v["N"] * forces, bracing.wale_span
        axial = f * bracing.spacing + bracing.thermal_load
        by_level = [
            beam_column("strut", axial, bracing.vertical_load, bracing.length),
            axial / column("strut", "weak", bracing.length)[0],
            f * span**2 / 8 / (fy * size("wale", "section_modulus")),
            f * span / 2 / (fy * size("wale", "shear_area") / 3**0.5),
            beam_column("wale", (axial + bracing.thermal_load) / 2, f, bracing.end_wale_span),
        ]
        moved = peaks[3] / wall.allowable_displacement
        return [bending, shear, *(each.max(1) for each in by_level), moved]


def _to_nodes(halves):
    nodes = np.zeros((len(halves), halves.shape[1] // 2 + 1))
    nodes[:, :-1] = halves[:, ::2]
    nodes[:, 1:] += halves[:, 1::2]
    return nodes
