"""Getting hold of a study."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcsim.inputs.files import InputFiles
from mcsim.inputs.paths import plain_copy
from mcsim.store.reading import read_any_study
from mcsim.study.study import CheckedStudy

PathLike = str | os.PathLike[str]


class Study:
    """A study, checked whole. Raises InputError if anything in it is wrong.

    `data` has the tables and keys of a study file. Files that it names are looked for in `folder`.
    """

    def __init__(self, data: Mapping[str, Any], *, folder: PathLike = ".") -> None:
        self._checked = CheckedStudy(data, "", InputFiles(Path(folder)))

    @property
    def title(self) -> str:
        return self._checked.title

    @property
    def warnings(self) -> list[str]:
        """Doubts about the input, such as a variable that nothing uses."""
        return list(self._checked.warnings)

    def to_dict(self) -> dict[str, Any]:
        """A copy of the study's data."""
        return plain_copy(self._checked.data)

    def with_values(self, values: Mapping[str, Any]) -> "Study":
        """A new study with each dotted path set, as by `--set`. None removes a key."""
        return _wrap(self._checked.with_values(values))

    def __repr__(self) -> str:
        return f"<Study {self.title or self._checked.file!r} of kind {self._checked.spec.kind}>"


def load_study(source: PathLike, values: Mapping[str, Any] | None = None) -> Study:
    """Read a study file or a bundled study, with each dotted path in `values` set."""
    return _wrap(read_any_study(source, values or {}))


def checked(study: Study | PathLike) -> CheckedStudy:
    return study._checked if isinstance(study, Study) else read_any_study(study, {})


def _wrap(checked_study: CheckedStudy) -> Study:
    study = Study.__new__(Study)
    study._checked = checked_study
    return study
