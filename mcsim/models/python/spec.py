"""The keys of `kind = "python"`. Checking them runs none of the user's code."""

from typing import Any, ClassVar

from mcsim.errors import InputError
from mcsim.inputs.files import InputFiles
from mcsim.inputs.schema import About, File, FileName, Input, Table
from mcsim.models.base import Context, Model
from mcsim.models.outside import Names, OutsideSpec
from mcsim.variables.spec import Variable


class Returns(Table):
    responses: Names = []
    limit_states: Names = []

    about: ClassVar = {
        "responses": About("", "The names of the responses that the function returns."),
        "limit_states": About("", "The names of its limit states. Failure is g <= 0."),
    }

    def _check(self) -> None:
        names = [*self.responses, *self.limit_states]
        if not names or len(set(names)) < len(names):
            raise InputError("must list at least one name, and none twice.")


class Spec(OutsideSpec):
    function: Any
    file: File | None = None
    arguments: list[Input] | None = None
    returns: Returns = Returns(limit_states=["g"])
    vectorized: bool = True
    threads: bool = False
    # Files by the place that they take beside `file`, such as "parts/helper".
    siblings: dict[str, File] = {}

    about: ClassVar = {
        "function": About("", "The name of the function in the file.", written=str),
        "file": About("", "The Python file, relative to the study."),
        "arguments": About("", "Variables and numbers to pass by position."),
        "returns": About("", "The names of what the function returns."),
        "vectorized": About("", "Whether each argument is an array with a value for each trial."),
        "threads": About("", "Whether the function is thread-safe and releases the GIL."),
        "siblings": About("", "Further modules of your own, by their paths for import."),
    }

    def _check(self) -> None:
        super()._check()
        for place in self.siblings:
            if not all(part.isidentifier() for part in place.split("/")):
                message = f"'{place}' is not a module's path without .py, such as 'parts/helper'."
                raise InputError(message, "siblings")
        if callable(self.function):
            if self.call_store:
                message = "needs a function in a file, since a change to a callable cannot be seen."
                raise InputError(message, "call_store")
            if self.file or self.siblings:
                key = "file" if self.file else "siblings"
                raise InputError("has no use when function is a callable. Remove it.", key)
        elif isinstance(self.function, str) and self.function.startswith("<callable"):
            message = "was given from Python, so only mcsim.run(study, ...) can run it again."
            raise InputError(message, "function")
        elif not (isinstance(self.function, str) and self.function.isidentifier()):
            raise InputError(
                'must be the name of a function in `file`, such as "margin".', "function"
            )
        elif not self.file:
            raise InputError("is missing. Name the Python file that has the function.", "file")

    def response_names(self) -> list[str]:
        return self.returns.responses

    def limit_state_names(self) -> list[str]:
        return self.returns.limit_states

    def derived_variables(self, files: InputFiles, warnings: list[str]) -> dict[str, Variable]:
        if self.file:
            for name in (self.file, *self.all_siblings(files).values()):
                files.content(name)  # So that a missing file is found before any trial.
        return {}

    def all_siblings(self, files: InputFiles) -> dict[str, str]:
        """The files listed in `siblings`, then those that `import` statements lead to."""
        found = files.siblings(self.file) if self.file else {}
        return self.siblings | {k: v for k, v in found.items() if k not in self.siblings}

    def implied_files(self, files: InputFiles) -> dict[str, FileName]:
        return {f"siblings.{k}": FileName(v) for k, v in self.all_siblings(files).items()}

    def variables_read(self, variables: list[str]) -> set[str]:
        return set(variables) if self.arguments is None else super().variables_read(variables)

    def build(self, context: Context) -> Model:
        from mcsim.models.python.model import PythonModel  # Late: only a run needs it.

        return PythonModel(self, context)
