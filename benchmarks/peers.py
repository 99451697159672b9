"""A known problem in OpenTURNS' terms."""

import re


def openturns_event(known):
    import openturns as ot

    ot.TBB.SetThreadsNumber(1)
    ot.Log.Show(ot.Log.NONE)
    marginals = {
        "normal": lambda v: ot.Normal(v["mean"], v["std"]),
        "lognormal": lambda v: ot.LogNormalMuSigma(v["mean"], v["std"]).getDistribution(),
        "gumbel": lambda v: ot.GumbelMuSigma(v["mean"], v["std"]).getDistribution(),
        "uniform": lambda v: ot.Uniform(v["lower"], v["upper"]),
        "exponential": lambda v: ot.Exponential(1 / v["mean"]),
    }
    joint = ot.JointDistribution([marginals[v["dist"]](v) for v in known.variables.values()])
    formula = re.sub(r"\bpi\b", "pi_", known.g).replace("**", "^").replace("where(", "if(")
    function = ot.SymbolicFunction(list(known.variables), [formula])
    margin = ot.CompositeRandomVector(function, ot.RandomVector(joint))
    return ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0)
