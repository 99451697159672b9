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
    """A model, its random variables and its analysis, checked as a whole.

    Args:
        data: The tables and keys of a study file.
        folder: Where to look for the files that `data` names.

    Attributes:
        title: The study's title, or an empty text.
        warnings: Warnings about the input, such as a variable that nothing uses.

    Raises:
        InputError: Anything in the study is wrong.

    Example:
        >>> study = mcsim.Study({
        ...     "model": {"kind": "expression", "limit_states": {"margin": "R - 4"}},
        ...     "variables": {"R": {"dist": "normal", "mean": 10, "std": 2}},
        ... })
        >>> round(mcsim.run(study, method="form").limit_states["margin"].beta, 3)
        3.0
    """

    def __init__(self, data: Mapping[str, Any], *, folder: PathLike = ".") -> None:
        self._checked = CheckedStudy(data, "", InputFiles(Path(folder)))

    @property
    def title(self) -> str:
        """The study's title, or an empty text."""
        return self._checked.title

    @property
    def warnings(self) -> list[str]:
        """Warnings about the input, such as a variable that nothing uses."""
        return list(self._checked.warnings)

    def to_dict(self) -> dict[str, Any]:
        """A copy of the study's data."""
        return plain_copy(self._checked.data)

    def with_values(self, values: Mapping[str, Any]) -> "Study":
        """Make a copy of the study with some keys changed.

        Args:
            values: The new value for each dotted path, as for `--set`. None removes a key.

        Returns:
            A new `Study`.

        Raises:
            InputError: The changed study is wrong.
        """
        return _wrap(self._checked.with_values(values))

    def __repr__(self) -> str:
        return f"<Study {self.title or self._checked.file!r} of kind {self._checked.spec.kind}>"


def load_study(source: PathLike, values: Mapping[str, Any] | None = None) -> Study:
    """Read and check a study.

    Args:
        source: The path of a study file, or the name of a bundled study.
        values: The new value for each dotted path, as for `--set`. None removes a key.

    Returns:
        A `Study`.

    Raises:
        InputError: The file cannot be read, or anything in the study is wrong.

    Example:
        >>> study = mcsim.load_study("resistance-load", {"variables.su.mean": 60})
        >>> study.to_dict()["variables"]["su"]["mean"]
        60
    """
    return _wrap(read_any_study(source, values or {}))


def checked(study: Study | PathLike) -> CheckedStudy:
    return study._checked if isinstance(study, Study) else read_any_study(study, {})


def _wrap(checked_study: CheckedStudy) -> Study:
    study = Study.__new__(Study)
    study._checked = checked_study
    return study
