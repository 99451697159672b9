"""A study's `[calibration]`, checked against the study and filled in."""

from collections.abc import Iterator
from dataclasses import dataclass

from mcsim.commands.calibrate.catalogue import Entry, read_catalogue
from mcsim.commands.calibrate.factors import check_given
from mcsim.commands.calibrate.sites import Site, read_sites
from mcsim.commands.common.names import by_limit_state, check_names, current_value
from mcsim.commands.common.runner import without_settings
from mcsim.commands.common.variants import sample_range
from mcsim.errors import InputError
from mcsim.inputs.paths import get_path
from mcsim.inputs.ranges import Values, is_number
from mcsim.study.design_tables import CalibrationSettings
from mcsim.study.study import CheckedStudy


@dataclass(frozen=True)
class Plan:
    settings: CalibrationSettings
    sites: list[Site]
    keys: dict[str, str]  # For each limit state that is calibrated: the key that is solved for.
    targets: dict[str, float]  # Those that were given.
    catalogue: list[Entry]
    warnings: list[str]


def make_plan(study: CheckedStudy) -> Plan:
    settings, warnings = study.document.calibration or CalibrationSettings(), list[str]()
    study, rules = without_settings(study), study.spec.calibration_rules()
    known = study.definitions.limit_states
    with study.named_in_errors():
        rules.check()
        sites = read_sites(study, settings.sites, warnings)
        solve = settings.solve or rules.solve
        if solve is None:
            raise InputError(
                "name the key that sets the size of the design, such as variables.R.mean or "
                "model.depth: add --solve PATH, or `solve` under [calibration].",
            )
        keys = by_limit_state(solve, known, "calibration.solve")
        targets = by_limit_state(settings.target_beta, known, "calibration.target_beta")
        check_names(settings.limit_states, known, "limit state", "calibration.limit_states")
        check_names(settings.factors, known, "limit state", "calibration.factors")
        check_names(settings.fractiles, study.variables, "variable", "calibration.fractiles")
        # Naming the targets of some limit states leaves out the others.
        names = settings.limit_states or [
            name for name in keys if not targets or name in targets or name in settings.factors
        ]
        if missing := [name for name in names or targets if name not in keys]:
            raise InputError(f"has no key for '{missing[0]}'. Add one.", "calibration.solve")
        for name in names:
            _check_key(study, keys[name])
            if name in settings.factors:
                check_given(study, name, settings.factors[name])
            elif name not in targets and len(sites) < 2:
                raise InputError(
                    f"'{name}' has no target. Add --beta BETA or `target_beta`, or list two or "
                    "more sites, from whose own betas a target is then derived.",
                    "calibration",
                )
        keys = {name: keys[name] for name in names}
        if settings.catalogue and len(set(keys.values())) > 1:
            raise InputError("needs one solved key for all limit states.", "calibration.catalogue")
        catalogue = read_catalogue(study, settings.catalogue, keys[names[0]])
    return Plan(settings, sites, keys, targets, catalogue, warnings)


def list_variants(study: CheckedStudy) -> Iterator[Values]:
    """Every site, every size of the catalogue, and a sample of the sizes between the bounds."""
    if not (settings := study.document.calibration):
        return
    yield from (site.values for site in read_sites(study, settings.sites, []))
    solved = settings.solve.values() if isinstance(settings.solve, dict) else [settings.solve]
    for key in filter(None, solved):
        if settings.between:
            yield from ({key: size} for size in sample_range(*settings.between))
        yield from (entry.values for entry in read_catalogue(study, settings.catalogue, key))


def _check_key(study: CheckedStudy, key: str) -> None:
    value = current_value(study, key)
    if value is None:
        value = get_path(study.data, key)  # It says which part of the path is wrong.
    if isinstance(value, str) and value in study.document.variables:
        own = value if study.variables[value].dist == "constant" else f"variables.{value}.mean"
        raise InputError(f"names the variable {value}. Solve for {own}.", key)
    if not is_number(value):
        raise InputError("is not a number, so it cannot be solved for. Choose another key.", key)
    if isinstance(value, int):
        message = "takes only whole numbers, so it cannot hit a beta. Use `mcsim optimize --beta`."
        raise InputError(message, key)
