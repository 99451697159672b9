"""The sentences with which a report on estimates opens."""

from collections.abc import Iterable, Mapping, Sequence

from mcsim.reports.wording import equation, estimate_in_words, listed, probability
from mcsim.results import Estimate, pf_of
from mcsim.study.glossary import NO_WORDS, Glossary

_WORST_FIRST = ("misses", "undecided", "meets")


def likeliest_first(estimates: Mapping[str, Estimate]) -> list[str]:
    return sorted(estimates, key=lambda name: -(estimates[name].pf or 0.0))


def asked_first(estimates: Mapping[str, Estimate], asked: Sequence[str]) -> list[str]:
    """The worst verdicts first, then the other limit states that were asked for, then the rest."""

    def rank(name: str) -> tuple[int, float]:
        pf, target = estimates[name].pf or 0.0, estimates[name].target
        if target:
            return _WORST_FIRST.index(target["verdict"]), -pf / pf_of(target["beta"])
        return len(_WORST_FIRST) + (name not in asked), -pf

    return sorted(estimates, key=rank)


def opening(
    estimates: Mapping[str, Estimate], own: Sequence[str], glossary: Glossary
) -> tuple[str, str]:
    """The answer to what the user asked; then what its limit state means, and how the rest fare.

    The answer is the target's verdict, or else is on the user's `own` limit states.
    """
    judged = {name: each for name, each in estimates.items() if each.target}
    added = {name: each for name, each in estimates.items() if name in own and name not in judged}
    rest = {name: each for name, each in estimates.items() if name not in judged | added}
    groups = [
        (added, "added limit state" if rest else "other limit state"),
        (rest, "other limit state" if judged else "built-in limit state"),
    ]
    sentences = [_on_target(judged)] if judged else []
    sentences += [governing(group, kind) for group, kind in groups if group]
    if len(sentences) <= 1 and not judged:
        sentences = [governing(estimates)]
    first = next(iter(asked_first(estimates, own)), "")
    is_named = judged or added or any(each.pf for each in estimates.values())
    meaning = meaning_of(first, glossary) if is_named else ""
    return sentences[0], " ".join([meaning, *sentences[1:]]).strip()


def meaning_of(name: str, glossary: Glossary) -> str:
    """When a limit state fails, if there are words for that."""
    known = glossary.limit_states.get(name)
    return (
        f"{name} fails when {known.fails_when}." if known and known.fails_when != NO_WORDS else ""
    )


def governing(estimates: Mapping[str, Estimate], kind: str = "limit state") -> str:
    """The likeliest failure, and what is not known."""
    unknown = [name for name, each in estimates.items() if each.pf is None]
    known = [name for name in likeliest_first(estimates) if name not in unknown]
    gap = f" There is no estimate for {listed(unknown)}." if unknown else ""
    if not known:
        return gap.strip()
    first = estimates[known[0]]
    if not first.pf and first.ci95:
        bound = probability(max((estimates[name].ci95 or (0, 0))[1] for name in known))
        where = "" if kind == "limit state" else f" in {listed(known, 3)}"
        return f"No failure was found{where}. The 95% interval of pf reaches up to {bound}.{gap}"
    lead = f"Limit state {known[0]} has"
    if len(known) > 1:
        lead = f"Of {len(known)} {kind}s, {known[0]} is the likeliest to fail, with"
    return f"{lead} {estimate_in_words(first)}.{gap}"


def target_in_words(estimates: Iterable[Estimate]) -> str:
    betas = {each.target["beta"] for each in estimates if each.target}
    return f"target of {equation('β', f'{betas.pop():g}')}" if len(betas) == 1 else "target"


def _on_target(judged: Mapping[str, Estimate]) -> str:
    order = asked_first(judged, ())
    by_verdict: dict[str, list[str]] = {verdict: [] for verdict in _WORST_FIRST}
    for name in order:
        if given := judged[name].target:
            by_verdict[given["verdict"]].append(name)
    missed, open_, met = by_verdict.values()
    target = target_in_words(judged.values())
    if missed:
        text = f"The {target} is missed by {listed(missed)}."
        text += f" It is undecided for {listed(open_)}." if open_ else ""
    elif open_:
        text = f"The {target} is not shown to be met: it is undecided for {listed(open_)}."
    else:
        text = f"The {target} is met by {listed(met) if len(met) < 4 else f'all {len(met)}'}"
        text += "." if len(met) < 4 else " limit states that have one."
    if met and (missed or open_):
        text += f" It is met by {listed(met)}."
    first = judged[order[0]]
    if first.pf is None:
        return f"{text} There is no estimate for {order[0]}."
    lead = f"The least margin is that of {order[0]}, with" if len(order) > 1 else "It has"
    lead = f"For {order[0]}," if missed or open_ else lead
    text += f" {lead} {estimate_in_words(first)}"
    if target == "target" and first.target:
        text += f", against a target of {first.target['beta']:g}"
    return text + ("." if first.ci95 else ", by an approximation that has no interval.")
