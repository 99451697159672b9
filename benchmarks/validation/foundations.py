"""The pile bridge, the caisson and the micropile beside their papers."""

from typing import Any

from benchmarks.validation import published
from benchmarks.validation.page import (
    FITTED,
    MISSED,
    commands,
    mark,
    output_of,
    probability,
    table,
    within_factor,
)

KPA_PER_KGF_CM2 = 98.0665
DIAMETER, FLANGE = "model.piles.diameter", "model.portal.section.flange_thickness"


def pile_bridge() -> list[str]:
    sweep = (
        f"mcsim sweep pile-bridge --vary {FLANGE}=0.02,0.04 --vary {DIAMETER}=0.2:1:0.2 "
        "--trials 1e6"
    )
    search = "mcsim optimize design-pile-optimum"
    rows = []
    for each in output_of(sweep)["designs"]:
        size = round(100 * each["design"][FLANGE]), round(100 * each["design"][DIAMETER])
        stress, *theirs = published.PILE_TABLE[size]
        added = each["responses"]["stress_added"]["quantiles"]["0.95"] / KPA_PER_KGF_CM2
        ours = [each["limit_states"][name]["pf"] for name in published.PILE_STATES]
        pairs = list(zip(theirs, ours, strict=True))
        agrees = within_factor(added, stress, 1.33) and all(
            within_factor(b, a, 2) for a, b in pairs if a >= 0.001
        )
        cells = [f"{stress} / {added:.0f}", *(f"{a:.4f} / {b:.4f}" for a, b in pairs)]
        rows.append([*size, *cells, mark(agrees, fitted=size[0] == 2)])
    best = output_of(search)
    near, (diameter, flange, cost) = best["near_optimal"], published.PILE_OPTIMUM
    optimum = [
        [name, theirs, f"{best['design'][key]:.{digits}f}", "{:.3g} to {:.3g}".format(*near[key])]
        for name, key, theirs, digits in (
            ("Diameter, m", DIAMETER, diameter, 3),
            ("Flange, m", FLANGE, flange, 4),
        )
    ]
    optimum.append(["Mean cost, million yen", cost, f"{best['objective']:.3f}", ""])
    verdict = mark(within_factor(best["objective"], cost, 1.01), fitted=True)
    return [
        "## Pile bridge",
        "Matsuo, Demura and Sugai, *Study on optimization for system reliability of soil-supported "
        "bridge structure on piled foundation*. The loads, section and mean capacity were fitted "
        "to the rows of its Table 5 with a 2 cm flange. Other inputs were chosen with the whole "
        "table in view, so no prediction is blind. A row agrees if the added stress (its 95% "
        "value) is within a factor of 1.33, and within one of 2 each probability that the "
        "paper puts at 0.001 or more.",
        commands(sweep, search),
        table(["Flange, cm", "Pile, cm", "Stress, kgf/cm²", *published.PILE_STATES, ""], rows),
        "A thick flange holds the footings more firmly in our model than in theirs. The optimum "
        "validates nothing, since two prices were fitted to it:",
        table(
            ["", "Paper", "Ours", "Within 1% of least cost", ""], [[*r, verdict] for r in optimum]
        ),
    ]


# For each column of the paper's tables: its name, and the factor within which ours agrees.
_CAISSON_COLUMNS = {
    "Capacity, mean": 1.05,
    "Capacity, std": 1.25,
    "Uplift, mean": 1.5,
    "Uplift, std": 1.5,
    "Sideways movement, mean": 1.5,
    "Sideways movement, std": 1.5,
    "Collapse, pf": 2.0,
    "Damage, pf": 2.0,
    "Expected total cost": 1.15,
}


def _caisson_row(design: dict[str, Any]) -> list[float]:
    responses, states = design["responses"], design["limit_states"]
    moments = [
        unit * responses[name][moment]
        for name, unit in (
            ("capacity", 1),
            ("vertical_displacement", 1000),
            ("horizontal_displacement", 1000),
        )
        for moment in ("mean", "std")
    ]
    pfs = [states[name]["pf"] for name in ("collapse", "damage")]
    return [*moments, *pfs, responses["total_cost"]["mean"]]


def caisson() -> list[str]:
    lines, optima = [], []
    cells: list[list[str]] = [[name] for name in _CAISSON_COLUMNS]
    misses = [0] * len(cells)
    for site, rows in published.CAISSON_TABLES.items():
        grid = f"caisson-{site} --vary model.depth={min(rows):g}:{max(rows):g}:0.5"
        search = f"mcsim optimize caisson-{site} --vary model.depth=2:20:0.5 --minimize total_cost"
        lines += [f"mcsim sweep {grid} --method fosm", f"{search} --method fosm", search]
        sweep, linear, sampled = map(output_of, lines[-3:])
        ours = {each["design"]["model.depth"]: _caisson_row(each) for each in sweep["designs"]}
        depth = published.CAISSON_DEPTHS[site]
        for k, factor in enumerate(_CAISSON_COLUMNS.values()):
            ratios = [ours[at][k] / rows[at][k] for at in rows]
            misses[k] += sum(not within_factor(ratio, 1, factor) for ratio in ratios)
            pair = (_number(rows[depth][k]), _number(ours[depth][k]))
            cells[k] += [" / ".join(pair), f"{min(ratios):.2f} to {max(ratios):.2f}"]
        best = linear["design"]["model.depth"]
        damage = [each["limit_states"]["damage"]["pf"] for each in (linear, linear["check"])]
        optima.append(
            [
                site,
                f"{depth} / {best}, {mark(best == depth, fitted=True)}",
                " / ".join(map(probability, damage)),
                f"{linear['objective']:,.0f} / {linear['check']['objective']:,.0f}",
                f"**{sampled['design']['model.depth']}**, at {sampled['objective']:,.0f}",
            ]
        )
    count = sum(map(len, published.CAISSON_TABLES.values()))
    for row, factor, missed in zip(cells, _CAISSON_COLUMNS.values(), misses, strict=True):
        row += [f"{factor:g}", f"{FITTED}; {MISSED} in {missed} of {count}" if missed else FITTED]
    ratio = "Ours over paper's, all depths"
    return [
        "## Caisson",
        "Suzuki, *Reliability-based design of caisson foundation for transmission line tower*, "
        "Tables 5 to 7, by its own first-order method. The load, layers, stiffnesses and two "
        "scatters were fitted to these tables. Units are kN, mm and thousands of yen.",
        commands(*lines),
        table(["", "Clay, 12.5 m", ratio, "Rock, 5.5 m", ratio, "Factor allowed", ""], cells),
        "**Simulation overturns the best depths.** Displacement goes as the inverse of a stiffness "
        "with much scatter, and a tangent at the mean misses that tail:",
        table(
            [
                "Site",
                "Best depth, m",
                "Damage there: first-order / simulated",
                "Cost there: first-order / simulated",
                "Best depth by simulation",
            ],
            optima,
        ),
        f"The rest of Table 5, with its other legs and winds, is {MISSED}: the paper gives no "
        "loads. `mcsim optimize design-caisson-depths` prints such a table for assumed ones.",
    ]


def _number(value: float) -> str:
    return probability(value) if value < 1 else f"{value:,.0f}" if value > 100 else f"{value:.2f}"


def micropile() -> list[str]:
    derive = "mcsim calibrate design-micropile-portfolio --simulate"
    given = "mcsim calibrate design-micropile-portfolio" + "".join(
        f" --set calibration.factors.{name}.{factor}={value}"
        for name, (*_, factors) in published.MICROPILE.items()
        for factor, value in factors.items()
    )
    derived, applied = (output_of(line)["limit_states"] for line in (derive, given))
    rows, simulated = [], []
    for name, (mean, std, target, factors) in published.MICROPILE.items():
        state, stages = derived[name], derived[name]["stages"]
        before, rounded = stages["before"], stages["catalogue"]
        theirs = applied[name]["stages"]["factored"]["mean"]
        rows += [
            [
                name,
                "beta as designed",
                f"{mean} ± {std}",
                _spread(before),
                mark(abs(before["mean"] - mean) < 0.05, True),
            ],
            [
                "",
                "target beta",
                target,
                f"{state['target_beta']:.3f}",
                mark(abs(state["target_beta"] - target) < 0.05, True),
            ],
            *(
                ["", key, value, f"{ours:.3f}", mark(within_factor(ours, value, 1.05))]
                for key, value in factors.items()
                for ours in [state["factors"][key]]
            ),
            [
                "",
                "beta with the paper's factors",
                target,
                f"{theirs:.3f}",
                mark(within_factor(theirs, target, 1.05)),
            ],
            [
                "",
                "beta with catalogue pipes",
                "less spread",
                _spread(rounded),
                mark(rounded["std"] < before["std"]),
            ],
        ]
        factored = stages["factored"]
        simulated.append(
            f"{factored['simulated_mean']:.2f} for {name} (FORM {factored['mean']:.2f})"
        )
    return [
        "## Micropile",
        "Samaru, Maruyama and Otani, *Reliability analysis of the horizontal bearing capacity of "
        "high-capacity micropiles*. Its 43 sites are not published. Ours are invented to give its "
        "first row, so they are no evidence for it, and the predictions rest on them. A factor or "
        "beta agrees within 5%.",
        commands(derive, given),
        table(["Limit state", "", "Paper", "Ours", ""], rows),
        "The paper's factors for displacement are not a design point of its own limit state, and "
        "its phi_J does not follow from the fourth root in its equation 8. **FORM is on the unsafe "
        f"side here:** the designs made with our factors have a simulated mean beta of "
        f"{' and '.join(simulated)}.",
    ]


def _spread(stage: dict[str, Any]) -> str:
    return f"{stage['mean']:.3f} ± {stage['std']:.3f}"
