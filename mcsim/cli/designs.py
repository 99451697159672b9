"""The commands that compare designs."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mcsim.api import designs as api
from mcsim.cli import options as flag


def _repeated(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help)


@flag.with_shared_flags(without=["keep"])
def sweep(
    shared: flag.Shared,
    study: flag.StudyArgument,
    vary: Annotated[
        list[str] | None,
        _repeated("PATH=VALUES", "A key and its values: a,b,c or start:stop:step. Repeatable."),
    ] = None,
    designs: Annotated[
        Path | None, Option(metavar="FILE", help="CSV or .xlsx: a design a row, a key a column.")
    ] = None,
    sheet: flag.Sheet = None,
    target_beta: flag.TargetBeta = None,
) -> None:
    """Run every design on the same random numbers."""
    loaded, axes = flag.load(study, shared.settings), flag.by_key(vary, "--vary")
    targets = flag.one_or_named(target_beta, "--target-beta")
    shared.run(
        api.sweep, study, loaded, vary=axes, designs=designs, sheet=sheet, target_beta=targets
    )


@flag.with_shared_flags(without=["target_cov", "keep"])
def optimize(
    shared: flag.Shared,
    study: flag.StudyArgument,
    vary: Annotated[
        list[str] | None,
        _repeated("PATH=LOW:HIGH", "A key and its range; LOW:HIGH:STEP or a,b,c keeps to a grid."),
    ] = None,
    minimize: Annotated[
        str | None, Option(metavar="RESPONSE", help="The response whose mean is to be least.")
    ] = None,
    beta: Annotated[
        list[str] | None,
        _repeated("[NAME=]BETA", "The least beta that a limit state, or each, must have."),
    ] = None,
    for_each: Annotated[
        list[str] | None,
        _repeated("PATH[=VALUES]", "Search again for each value; model.load_case needs none."),
    ] = None,
) -> None:
    """Find the design with the least mean of a response."""
    loaded, axes = flag.load(study, shared.settings), flag.by_key(vary, "--vary")
    cases = flag.by_key(
        [each if "=" in each else f"{each}=*" for each in for_each or []], "--for-each"
    )
    targets = flag.one_or_named(beta, "--beta")
    search = {"vary": axes, "minimize": minimize, "target_beta": targets, "for_each": cases}
    shared.run(api.optimize, study, loaded, **search)


@flag.with_shared_flags(without=["target_cov", "keep"])
def calibrate(
    shared: flag.Shared,
    study: flag.StudyArgument,
    solve: Annotated[
        list[str] | None,
        _repeated("[NAME=]PATH", "The key that sizes the design, for a limit state or for all."),
    ] = None,
    beta: Annotated[
        list[str] | None,
        _repeated("[NAME=]BETA", "The target. Default: from the sites' own betas."),
    ] = None,
    between: Annotated[
        str | None, Option(metavar="LOW:HIGH", help="Where to look for the key's value.")
    ] = None,
    sites: Annotated[
        Path | None, Option(metavar="FILE", help="CSV or .xlsx: a site a row, a mean a column.")
    ] = None,
    sheet: flag.Sheet = None,
    limit_state: Annotated[
        list[str] | None, _repeated("NAME", "Calibrate only this limit state. Repeatable.")
    ] = None,
    simulate: Annotated[
        bool, Option("--simulate", help="Simulate each design, beside FORM.")
    ] = False,
) -> None:
    """Partial factors for a target reliability index."""
    loaded = flag.load(study, shared.settings)
    keys, targets = flag.one_or_named(solve, "--solve"), flag.one_or_named(beta, "--beta")
    shared.run(
        api.calibrate,
        study,
        loaded,
        solve=keys,
        target_beta=targets,
        between=between,
        sites=sites,
        sheet=sheet,
        limit_states=limit_state or None,
        simulate=simulate or None,
    )


@flag.with_shared_flags(without=["target_cov", "keep"])
def sensitivity(
    shared: flag.Shared,
    study: flag.StudyArgument,
    response: Annotated[
        list[str] | None, _repeated("NAME", "Share out the variance of this response, or g_NAME.")
    ] = None,
    limit_state: Annotated[
        list[str] | None, _repeated("NAME", "Share out the failure of this limit state.")
    ] = None,
) -> None:
    """Which variables matter: Sobol' indices, and shares in failure."""
    loaded = flag.load(study, shared.settings)
    shared.run(
        api.sensitivity, study, loaded, responses=response or None, limit_states=limit_state or None
    )


COMMANDS = (sweep, optimize, calibrate, sensitivity)
