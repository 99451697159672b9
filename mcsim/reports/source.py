"""A result folder as a report reads it: what is damaged costs a figure, and not the report."""

import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from mcsim.commands import variants
from mcsim.errors import InputError, McsimError, suggest
from mcsim.inputs.schema import validate
from mcsim.monitor import Monitor
from mcsim.store import outdated
from mcsim.store.manifest import STUDY, read_manifest
from mcsim.store.reading import StoredFolder, read_any_study
from mcsim.study.glossary import Glossary
from mcsim.study.report_table import ReportSettings
from mcsim.study.study import CheckedStudy
from mcsim.variables.marginal import Marginal, marginal_of
from mcsim.variables.spec import Variable

Columns = dict[str, NDArray[Any]]
MOST_DETAILED = 6


class _StoredFunction(str):
    """Stands for a function that was given from Python, of which only the name is stored."""

    def __call__(self) -> NoReturn:
        raise McsimError("a stored study's function cannot be called.")


class ReportSource:
    """`study` is None if the stored study does not load; `data` is its TOML even then."""

    def __init__(self, stored: StoredFolder, monitor: Monitor, chosen: Sequence[str]) -> None:
        """`chosen` are the limit states that the user wants drawn in detail, if any."""
        self.stored, self.monitor, self.chosen = stored, monitor, list(dict.fromkeys(chosen))
        self.manifest = read_manifest(stored.folder)
        self.warnings: list[str] = []
        self.data: dict[str, Any] = {}
        self.study: CheckedStudy | None = None
        if self.manifest["fingerprints"]:
            self._load_study()
        self.marginals = self.study.joint.marginals if self.study else self._declared_marginals()
        self.glossary = Glossary(self.study)
        self.remarks = (self.study and self.study.document.report) or ReportSettings()
        self.own_limit_states: list[str] = list(self.study.spec.limit_states) if self.study else []

    @property
    def asked(self) -> list[str]:
        """The limit states that the user named: in a target, or by defining them."""
        target = self.study.analysis.target_beta if self.study else None
        return [*(target if isinstance(target, dict) else ()), *self.own_limit_states]

    def _load_study(self) -> None:
        with suppress(OSError, ValueError):
            self.data = tomllib.loads((self.stored.folder / STUDY).read_text(encoding="utf-8"))
        try:
            self.study = read_any_study(self.stored.folder / STUDY, self._function_stand_in())
        except McsimError as error:
            self.warnings.append(
                f"The stored study does not load, so is neither drawn nor described: {error}"
            )
            self.warnings += outdated.branch_warnings(self.manifest, False, self.model_kind)
        else:
            self.warnings += self._outdated(self.study)

    def _function_stand_in(self) -> dict[str, Any]:
        name = self.data["model"].get("function") if self.model_kind == "python" else None
        is_callable = isinstance(name, str) and name.startswith("<callable")
        return {"model.function": _StoredFunction(name)} if is_callable else {}

    def _outdated(self, study: CheckedStudy) -> list[str]:
        corrections, _, branched = outdated.survey(study, variants(self.manifest["kind"], study))
        warnings = outdated.branch_warnings(self.manifest, branched, study.spec.kind)
        if why := outdated.lacking(self.manifest, corrections):
            warnings.append(
                f"This result is outdated: the model has since been corrected ({why}). "
                "Run the study again."
            )
        return warnings

    @property
    def model_kind(self) -> str:
        model = self.data.get("model")
        return str(model.get("kind", "")) if isinstance(model, dict) else ""

    def _declared_marginals(self) -> dict[str, Marginal]:
        try:
            declared = self.data.get("variables", {}).items()
            return {name: marginal_of(validate(Variable, keys)) for name, keys in declared}
        except (InputError, AttributeError):
            return {}

    def detailed(self, states: list[str]) -> list[str]:
        """Which limit states get panels of their own: the chosen ones, or else the first few."""
        for name in self.chosen:
            if name not in states:
                message = f"'{name}' is not a limit state here. {suggest(name, states)}"
                raise InputError(message, "--limit-state", str(self.stored.folder))
        return self.chosen or states[:MOST_DETAILED]

    def scope(self, states: list[str], which: str = "likeliest") -> str:
        """A caption's admission that `detailed` left some out."""
        shown = len(self.chosen) or MOST_DETAILED
        if self.chosen:
            which = "chosen"
        elif self._has_favourites(states):
            which = "of most interest"
        text = f" Of {len(states)} limit states, at most the {shown} {which} are drawn."
        return text if shown < len(states) else ""

    def _has_favourites(self, states: list[str]) -> bool:
        has_target = self.study and self.study.analysis.target_beta is not None
        ranks_them = self.stored.kind in ("run", "crosscheck", "sweep")
        return ranks_them and bool(has_target or 0 < len(self.asked) < len(states))

    def table(self, name: str) -> Columns:
        """The columns of NAME.parquet; none if the folder has no such table."""
        if (self.stored.folder / f"{name}.parquet").exists():
            with self.tolerating_damage():
                return as_columns(self.stored.table(name))
        return {}

    @contextmanager
    def tolerating_damage(self) -> Iterator[None]:
        import pyarrow as pa

        try:
            yield
        except (InputError, OSError, pa.ArrowException) as error:
            reason = str(error).splitlines()[0]
            self.warnings.append(f"Some figures are left out, for want of their data: {reason}")


def as_columns(table: Any) -> Columns:
    return {name: np.asarray(table[name]) for name in table.column_names}


def rows_where(columns: Columns, key: str, value: Any) -> Columns:
    chosen = columns[key] == value if key in columns else False
    return {name: each[chosen] for name, each in columns.items()} if np.any(chosen) else {}
