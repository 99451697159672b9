"""The arguments or flags that override a study's `[analysis]`."""

from dataclasses import asdict, dataclass
from typing import Any

from mcsim.errors import InputError, error_key, suggest
from mcsim.inputs.paths import plain_copy
from mcsim.inputs.schema import validate
from mcsim.study.analysis import Analysis


@dataclass(frozen=True)
class Overrides:
    """Checked values for keys of `[analysis]`. None means that the caller gave none."""

    method: str | None = None
    trials: int | None = None
    seed: int | None = None
    target_cov: float | None = None
    keep: str | None = None
    target_beta: float | dict[str, float] | None = None

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}


def check_overrides(**arguments: Any) -> Overrides:
    """Check a caller's arguments, and convert them: 1e6 trials become an integer."""
    values = {}
    for key, value in plain_copy(arguments).items():
        with error_key(flag_of(key)):
            values[key] = getattr(validate(Analysis, {key: value}), key)
    return Overrides(**values)


def check_target_names(overrides: Overrides, limit_states: list[str]) -> None:
    """Refuse a target for a limit state that the study lacks."""
    for name in overrides.target_beta if isinstance(overrides.target_beta, dict) else ():
        if name not in limit_states:
            message = f"'{name}' is not a limit state. {suggest(name, limit_states)}"
            raise InputError(message, "--target-beta")


def flag_of(key: str) -> str:
    return f"--{key.replace('_', '-')}"
