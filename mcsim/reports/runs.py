"""The reports on `run` and `crosscheck`."""

from collections import defaultdict

import numpy as np

from mcsim import results
from mcsim.commands.crosscheck.verdicts import Crosscheck
from mcsim.reports.answers import asked_first, likeliest_first, opening
from mcsim.reports.document import Document, Plot, ReportSection
from mcsim.reports.evidence import evidence_in_words, evidence_section
from mcsim.reports.plots.convergence import convergence_plot
from mcsim.reports.plots.distributions import margins_plot, response_plots
from mcsim.reports.plots.failures import (
    MOST_VARIABLES,
    Failures,
    alpha_plot,
    influence_plot,
    scatter_plot,
)
from mcsim.reports.plots.probabilities import probabilities_plot
from mcsim.reports.samples import Samples
from mcsim.reports.source import MOST_DETAILED, ReportSource
from mcsim.reports.structure import structure_plot
from mcsim.reports.wording import counted, listed, method_title
from mcsim.results import Estimate, ResponseSummary, Result, TextTable

_VERDICTS = {
    "form-unsafe": "FORM is unsafe for {}: its pf is too low.",
    "form-failed": "FORM has no answer for {}.",
    "form-conservative": "FORM is conservative for {}: its pf is too high.",
    "inconclusive": "The simulation cannot judge FORM for {}.",
    "agrees": "FORM agrees with the simulation for {}.",
}
_SYMBOLS = "pf is the probability of failure, and beta the reliability index: pf = Φ(−beta)."
_ADJUSTED = "These trials all count in the results. The warnings say how each was treated."
_COV = " The interval and cov show the sampling error of pf, not that of the model or its inputs."


def run_report(source: ReportSource, result: Result) -> Document:
    estimates, method = result.limit_states, method_title(result.method)
    effort = counted(result.trials, "evaluation")
    title = f"By {method}: {effort} of the model in {result.seconds:.3g} s, seed {result.seed}"
    overview = None
    if len(estimates) > 1 or any("checks" in each.details for each in estimates.values()):
        caption = "Failure probabilities, the likeliest first"
        caption += ", with 95% intervals." if any(e.ci95 for e in estimates.values()) else "."
        series = _by_method(estimates, result.method)
        overview = probabilities_plot("probabilities", series, likeliest_first(estimates), caption)
    audit = [[check, results.show(value)] for check, value in (result.audit or {}).items()]
    adjusted = [[name, results.show(count)] for name, count in result.adjusted.items() if count]
    structure, *evidence = _details(
        source, result.method, result.trials, estimates, estimates, result.responses
    )
    sections = [
        ReportSection("Failure probabilities", *_tables(source, title, estimates), overview),
        evidence_section(source, result.method, result.evidence, estimates),
        structure,
    ]
    evidence += [
        ReportSection(
            "The model's checks of itself",
            results.fields_table(result.fields),
            TextTable(
                "Audit",
                ["check", "value"],
                audit,
                tuple(filter(None, [source.glossary.model.audit])),
            ),
            TextTable(
                "Trials that were adjusted or flagged", ["cause", "trials"], adjusted, (_ADJUSTED,)
            ),
        ),
    ]
    answer, meaning = opening(estimates, source.own_limit_states, source.glossary)
    answer += evidence_in_words(source, estimates)
    return Document(answer, result.warnings, sections, evidence, meaning)


def _tables(source: ReportSource, title: str, estimates: dict[str, Estimate]) -> list[TextTable]:
    """The verdicts and the estimates, with the limit states that the user named at the top."""
    ordered = {n: estimates[n] for n in (*source.asked, *estimates) if n in estimates}
    table = results.estimates_table(title, ordered)
    symbols = _SYMBOLS + (_COV if "cov" in table.columns else "")
    return [results.targets_table(ordered), table._replace(notes=(*table.notes, symbols))]


def crosscheck_report(source: ReportSource, result: Crosscheck) -> Document:
    verdicts = result.limit_states
    simulated = {name: each.simulation for name, each in verdicts.items()}
    form = {name: each.form for name, each in verdicts.items()}
    given = {name: Estimate(pf=each.given["pf"]) for name, each in verdicts.items() if each.given}
    series = {"given β": given} if given else {}
    series |= {"SORM": {name: each.sorm for name, each in verdicts.items()}}
    series |= {"FORM": form, "simulation": simulated}
    caption = (
        "FORM and SORM against the simulation and its 95% interval. The shading reaches a factor "
        f"of {result.factor:g} to each side of the simulated pf."
    )
    order = likeliest_first(simulated)
    comparison = probabilities_plot("crosscheck", series, order, caption, result.factor)
    findings = [
        sentence.format(listed(names))
        for verdict, sentence in _VERDICTS.items()
        if (names := [name for name in order if verdicts[name].verdict == verdict])
    ]
    title = f"By {method_title(result.method)}, seed {result.seed}"
    targets, table = _tables(source, title, simulated)
    structure, *evidence = _details(
        source, result.method, result.trials, simulated, form, _responses(source)
    )
    compared = result._tables()[0]
    sections = [
        ReportSection("FORM against simulation", targets, compared, comparison, table),
        evidence_section(source, result.method, result.evidence, simulated),
        structure,
    ]
    on_pf, meaning = opening(simulated, source.own_limit_states, source.glossary)
    on_form = [*result._findings_on_given(), *findings]
    answer = " ".join([on_pf, *on_form] if targets.rows else [*on_form, on_pf])
    answer += evidence_in_words(source, simulated)
    return Document(answer, result.warnings, sections, evidence, meaning)


def _responses(source: ReportSource) -> dict[str, ResponseSummary]:
    table = source.table("responses")
    return {
        name: ResponseSummary(
            mean=table["mean"][k],
            std=table["std"][k],
            quantiles={key: table[key][k] for key in ("q05", "q50", "q95")},
        )
        for k, name in enumerate(table.get("response", ()))
        if not np.isnan(table["mean"][k])
    }


def _by_method(estimates: dict[str, Estimate], method: str) -> dict[str, dict[str, Estimate]]:
    """The estimates, after those that `auto` checked them against."""
    series: dict[str, dict[str, Estimate]] = defaultdict(dict)
    for name, each in estimates.items():
        for other, check in each.details.get("checks", {}).items():
            series[f"check by {method_title(other)}"][name] = results.estimate_from_dict(check)
    return {**series, "result" if series else method: estimates}


def _details(
    source: ReportSource,
    method: str,
    trials: int,
    estimates: dict[str, Estimate],
    form: dict[str, Estimate],
    responses: dict[str, ResponseSummary],
) -> list[ReportSection]:
    """The structure, then the evidence behind the estimates. `form` holds any design points."""
    order, glossary = asked_first(estimates, source.asked), source.glossary
    if not source.chosen:  # A limit state that never failed has little to show.
        order.sort(key=lambda name: not estimates[name].pf)
    leading = {name: estimates[name] for name in source.detailed(order)}
    samples = Samples(source, method, estimates)
    failing = {name: sample for name in leading if (sample := samples.failures(name))}
    failures = {name: Failures(sample, source.marginals) for name, sample in failing.items()}
    to_draw = [sample.values for sample in failing.values()] or [
        {variable: np.array([value]) for variable, value in point.items()}
        for name in leading
        if (point := form[name].design_point)
    ]

    def of_leading(plot: Plot | None) -> Plot | None:
        return plot and plot.adding(source.scope(list(estimates)))

    convergence = convergence_plot(leading, source.table("convergence"), samples, trials)
    return [
        ReportSection("The structure", structure_plot(source, to_draw)),
        ReportSection("Convergence", of_leading(convergence)),
        ReportSection(
            "Which variables matter",
            of_leading(alpha_plot({name: form[name] for name in leading})),
            of_leading(influence_plot(failures)),
        ),
        ReportSection(
            "Where failure happens",
            of_leading(scatter_plot(failures, samples, form, glossary)),
            of_leading(margins_plot(leading, samples, failing, glossary)),
            _design_points(source, form),
        ),
        ReportSection(
            "Responses",
            results.responses_table(responses),
            *response_plots(source.table("histograms"), glossary),
        ),
    ]


def _design_points(source: ReportSource, form: dict[str, Estimate]) -> TextTable:
    rows, most = [], MOST_VARIABLES if len(form) <= MOST_DETAILED else 3
    for name, each in form.items():
        ranked = sorted((each.alpha or {}).items(), key=lambda item: -abs(item[1]))
        for k, (variable, alpha) in enumerate(ranked[:most]):
            if each.design_point and abs(alpha) >= 0.005:
                marginal = source.marginals.get(variable)
                values = marginal and float(marginal.mean), each.design_point[variable]
                cells = [variable, *(results.show(v, 5) for v in values), f"{alpha:.3f}"]
                rows.append([name if k == 0 else "", *cells])
    columns = ["limit state", "variable", "mean", "design value", "α"]
    note = f"Each lists up to {most} variables, those with the largest |α|. run.json has all."
    return TextTable("Design points", columns, rows, (note,))
