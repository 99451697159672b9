"""The code of each method in `mcsim.study.methods`."""

from collections.abc import Callable

from mcsim.methods.job import Job, Outcome


def load_method(name: str, with_evidence: bool = False) -> Callable[[Job], Outcome]:
    """Import only the method that is used, since some load large parts of SciPy."""
    match name:
        case "monte-carlo":
            from mcsim.methods.counting.monte_carlo import monte_carlo as method
        case "sobol":
            from mcsim.methods.counting.stratified import sobol as method
        case "latin-hypercube":
            from mcsim.methods.counting.stratified import latin_hypercube as method
        case "importance":
            from mcsim.methods.rare_events.importance import importance_sampling as method
        case "subset":
            from mcsim.methods.rare_events.subset import subset_simulation as method
        case "surrogate":
            from mcsim.methods.surrogate.method import surrogate as method
        case "form":
            from mcsim.methods.first_order.form import form as method
        case "sorm":
            from mcsim.methods.first_order.form import sorm as method
        case "fosm":
            from mcsim.methods.first_order.fosm import fosm as method
        case "auto" if with_evidence:
            from mcsim.methods.updating.auto import auto_with_evidence as method
        case "auto":
            from mcsim.methods.rare_events.auto import auto as method
    return method
