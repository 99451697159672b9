"""The embankments and the shafts beside their papers."""

import math
import statistics
from collections.abc import Iterator
from itertools import pairwise

import mcsim
from benchmarks.validation import published
from benchmarks.validation.page import MISSED, commands, mark, output_of, probability, table

HEIGHTS = "--vary model.embankment.height=3,4.5,6,9"
RANKS = {
    "I": "embankment-rank1",
    "II": "embankment-rank3 --set variables.gamma.mean=17 --set variables.phi_surface.mean=35 "
    "--set variables.phi_deep.mean=40",
    "III": "embankment-rank3",
}
_SEARCH_ERROR = 1.003  # Factors of safety that differ by less are taken as equal.


def embankments() -> list[str]:
    rows, safety, pfs, least_pf, ratios = [], {}, {}, 1.0, []
    for rank, study in RANKS.items():
        means, form, sampled = (
            output_of(f"mcsim sweep {study} {HEIGHTS} --method {method}")["designs"]
            for method in ("fosm", "form", "importance --trials 4e4")
        )
        safety[rank] = [each["responses"]["fs"]["mean"] for each in means]
        first, simulated = ([d["limit_states"]["slip"] for d in each] for each in (form, sampled))
        pairs = list(zip(first, simulated, strict=True))
        pfs[rank] = [each["pf"] for each in simulated]
        ratios += [b["pf"] / a["pf"] for a, b in pairs]
        least_pf = min(least_pf, *(each["pf"] for each in first))
        rows += [
            [rank, "Factor of safety", *(f"{each:.3f}" for each in safety[rank])],
            ["", "FORM beta", *(f"{each['beta']:.2f}" for each in first)],
            [
                "",
                "pf: FORM / simulated",
                *(f"{probability(a['pf'])} / {probability(b['pf'])}" for a, b in pairs),
            ],
        ]

    def falls(rank: str) -> bool:
        return all(a > b * _SEARCH_ERROR for a, b in pairwise(safety[rank][:3]))

    berm_helps = all(safety[rank][3] > safety[rank][2] * _SEARCH_ERROR for rank in ("II", "III"))
    statements = [
        [
            "The factor of safety falls up to 6 m: ranks II and III",
            mark(falls("II") and falls("III")),
            "",
        ],
        [
            "The same for rank I",
            mark(falls("I")),
            "A shallow slip in the shoulder governs at every height",
        ],
        [
            "It is higher at 9 m than at 6 m in ranks II and III",
            mark(berm_helps, fitted=True),
            "The berm's level was chosen for this",
        ],
        [
            "Their pf is lower at 9 m than at 6 m too",
            mark(all(pfs[rank][3] < pfs[rank][2] for rank in ("II", "III"))),
            "With the arc searched anew in each trial, the two heights are about as safe",
        ],
        [
            "Rank III's factor of safety is higher at 4.5 m than at 3 m",
            mark(safety["III"][1] > safety["III"][0] * _SEARCH_ERROR),
            "No full search can give it: each arc of the lower fill fits in the higher",
        ],
        [
            "Some pf are below 1e-19",
            mark(least_pf < 1e-19),
            f"Our least is {probability(least_pf)}",
        ],
    ]
    return [
        "## Embankments",
        "Ishizuka, Shinoda and Miyata, *Limit state exceedance probability of reinforced "
        "embankments under normal loading*. Our copy has no figures and its text no values, so "
        "only its statements can be checked. The soil of each rank, the width of the surface zone "
        "and the pull-out rule are assumed. Each command is run with `--method fosm` (for the "
        "factor of safety), `--method form` and `--method importance --trials 4e4`.",
        commands(*(f"mcsim sweep {study} {HEIGHTS}" for study in RANKS.values())),
        table(["Rank", "", "3 m", "4.5 m", "6 m", "9 m"], rows),
        table(["The paper says", "", ""], statements),
        f"**FORM is close here:** the simulated pf is {min(ratios):.2f} to {max(ratios):.2f} times "
        "its own, although the paper assumes one design point and the surface and deep soils "
        "each give one.",
    ]


# The scatter of pressure was fitted to the paper's COV of 0.5 for the wall's moment, and the mean
# of N to its target for wall bending. N's own COV is assumed.
_PRESSURE_COV = 0.52
_N = {"dist": "normal", "mean": 0.87, "cov": 0.15}
_NOT_IN_S = ("fc", "fy_bar", "fy_steel", "shear_error", "N")
# The paper's own COVs of resistance. It gives 0.07 to 0.08 for all steel, buckling included.
_RESISTANCE_COVS, _STEEL_COV = {"wall_bending": 0.05, "wall_shear": 0.12}, 0.075
_SHAFT_TRIALS = 20_000


def _members(name: str) -> Iterator[tuple[str, mcsim.Estimate, mcsim.Estimate]]:
    """Each member's mode, its index found in the paper's way, and its simulated pf."""
    values = {"model.by_member": True, "variables.pressure.cov": _PRESSURE_COV, "variables.N": _N}
    study = mcsim.load_study(name, values)
    means = {key: each["mean"] for key, each in study.to_dict()["variables"].items()} | {"N": 1.0}

    held = {f"variables.{key}": {"dist": "constant", "value": means[key]} for key in _NOT_IN_S}
    # g = 1 - S/R to first order, with R at its mean.
    effects = mcsim.run(study.with_values(held), method="fosm").limit_states
    simulated = mcsim.run(study, method="monte-carlo", trials=_SHAFT_TRIALS).limit_states
    for member, effect in effects.items():
        mode, usage = member.rpartition("_")[0], 1 - effect.details["mean"]
        if mode in published.SHAFT_TABLE and usage > 0:
            variables = {
                "R": {"dist": "normal", "mean": 1.0, "cov": _RESISTANCE_COVS.get(mode, _STEEL_COV)},
                "S": {"dist": "normal", "mean": usage, "std": effect.details["std"]},
                "N": _N,
            }
            model = {"kind": "expression", "limit_states": {"Z": "R - N * S"}}
            margin = mcsim.Study({"model": model, "variables": variables})
            yield mode, mcsim.run(margin, method="form").limit_states["Z"], simulated[member]


def shafts() -> list[str]:
    members = [each for number in range(1, 11) for each in _members(f"shaft-{number:02}")]
    rows = []
    for mode, (count, mean, std) in published.SHAFT_TABLE.items():
        own = [(first, simulated) for kind, first, simulated in members if kind == mode]
        betas = [first.beta for first, _ in own]
        pfs = (statistics.fmean(each.pf for each in side) for side in zip(*own, strict=True))
        rows.append(
            [
                mode,
                f"{count} / {len(own)}",
                f"{mean:.2f} ± {std:.2f}",
                f"{statistics.fmean(betas):.2f} ± {statistics.stdev(betas):.2f}",
                " / ".join(map(probability, pfs)),
            ]
        )
    command = "mcsim calibrate design-shaft-factors"
    factors = output_of(command)["limit_states"]["wall_bending"]["factors"]
    exact = closed_form_factors(0.05, 0.5, 1.4)
    return [
        "## Shafts",
        "Shimokawa, Niwa and Yamamoto's paper on the reliability of temporary shafts (our copy "
        f"has no title). Its Table 2 is {MISSED}, and can only be compared: the ground and members "
        "of `shaft-01` to `shaft-10` are assumed. The script indexes each member in the paper's "
        "way: S to first order by `fosm`, R with the COV that the paper states (0.05 and 0.12 for "
        "the wall, and 0.075 for its 0.07 to 0.08 in steel), then FORM on R - N S. The pressure's "
        f"COV ({_PRESSURE_COV}) and N's mean ({_N['mean']}) were fitted to the paper's wall "
        f"bending. The simulation has {_SHAFT_TRIALS:,} trials of each shaft with the same loads.",
        table(
            ["Mode", "Members", "Paper's beta", "Our beta", "Mean pf: first-order / simulated"],
            rows,
        ),
        "The simulated pf also counts a collapse of the toe as a failure of every member, which a "
        "tangent at the means cannot see. Its resistances come from the studies' own strengths, "
        "which scatter a strut's buckling load [less than the paper does]"
        "(models/shaft.md#the-papers-shafts).",
        f"The paper leaves partial factors for later. From its COVs and target, `{command}` gives "
        f"{factors['phi_R']:.3f} on the capacity and {factors['gamma_N']:.3f} on the moment. The "
        f"closed form is {exact[0]:.3f} and {exact[1]:.3f}.",
    ]


def closed_form_factors(capacity_cov: float, load_cov: float, beta: float) -> tuple[float, float]:
    """For a normal capacity and load, whose means' ratio solves a quadratic."""
    a, c = 1 - (beta * capacity_cov) ** 2, 1 - (beta * load_cov) ** 2
    ratio = (1 + math.sqrt(1 - a * c)) / a
    std = math.hypot(ratio * capacity_cov, load_cov)
    return 1 - beta * ratio * capacity_cov**2 / std, 1 + beta * load_cov**2 / std
