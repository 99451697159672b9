"""The user's function as a map from a block of inputs to a block of outputs."""

import importlib
import inspect
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.arrays import Floats
from mcsim.errors import InputError, MisfitError, TrialError, WorkerError, suggest
from mcsim.models.python import loading
from mcsim.models.python.loading import Sources


class _BadReturn(Exception):
    """What the function returned is not what the study lists."""


class Function:
    """Calls it on all the trials at once, or on each in turn. A fault names its trial."""

    def __init__(
        self, given: Any, sources: Sources | None, outputs: list[str], vectorized: bool
    ) -> None:
        """Wrap `given`, which is the callable or its name in the sources."""
        self._given, self._sources = given, sources
        self.outputs, self.vectorized = outputs, vectorized
        self.inputs: list[float | str] = []
        self._positional = 0
        self._has_worked = False
        self._loaded: Callable[..., Any] | None = self._load()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_loaded": None}

    def _load(self) -> Callable[..., Any]:
        if self._sources is None:
            return self._given
        try:
            members = vars(self._sources.load())
        except (Exception, SystemExit) as error:
            raise InputError(f"cannot be loaded: {_describe(error)}.", "model.file") from error
        if not callable(members.get(self._given)):
            hint = suggest(self._given, (name for name, each in members.items() if callable(each)))
            raise InputError(f"the file has no function '{self._given}'. {hint}", "model.function")
        return members[self._given]

    def bind(self, variables: list[str], arguments: list[float | str] | None) -> None:
        """Settle the `inputs`: the study's list of arguments, or else the function's own names."""
        assert self._loaded is not None
        positional, named = _bind(self._loaded, variables) if arguments is None else (arguments, [])
        self._positional, self.inputs = len(positional), [*positional, *named]

    def __call__(self, inputs: Floats) -> Floats:
        """Call the function on (inputs, n), and return (outputs, n)."""
        count = inputs.shape[1]
        outputs = np.empty((len(self.outputs), count))
        self.fill(inputs, outputs, slice(None))
        return outputs

    def fill(self, inputs: Floats, table: Floats, rows: slice | list[int]) -> None:
        """Write the outputs at (inputs, n) to these rows of a table."""
        if self._loaded is None:
            try:
                self._loaded = self._load()
            except InputError as error:  # It did load in the main process.
                raise WorkerError(f"in a worker, {error}") from None
        count = inputs.shape[1]
        with np.errstate(all="ignore"):  # NaN is counted and reported, as in an expression.
            if not self.vectorized:
                for column in range(count):
                    table[rows, column] = self._attempt(inputs, column, column + 1)
            elif count:
                table[rows, :count] = self._attempt(inputs, 0, count)

    def describe(self, trial: Floats) -> str:
        pairs = zip(self.inputs, trial.tolist(), strict=True)
        return ", ".join(f"{name} = {x!r}" for name, x in pairs if isinstance(name, str))

    def _attempt(self, inputs: Floats, start: int, stop: int) -> list[Any]:
        try:
            return self._call(inputs, start, stop)
        except (Exception, SystemExit) as error:
            if stop - start == 1:
                raise self._fault(error, inputs, start) from error
        # Halve the block until the trial at fault is alone.
        self._attempt(inputs, start, (start + stop) // 2)
        self._attempt(inputs, (start + stop) // 2, stop)
        try:  # No trial is at fault, so the cause may have passed, like a busy licence server.
            return self._call(inputs, start, stop)
        except (Exception, SystemExit) as error:
            what = str(error) if isinstance(error, _BadReturn) else f"it raised {_describe(error)}"
            message = (
                f"the function works on fewer trials, but on {stop - start:,} at once {what}. "
                "If it cannot take arrays, set vectorized = false."
            )
            raise MisfitError(message, "model.vectorized") from error

    def _fault(self, error: BaseException, inputs: Floats, column: int) -> TrialError:
        shown = self.describe(inputs[:, column])
        if not isinstance(error, _BadReturn):
            return TrialError(column, shown, f"raised {_describe(error)}")
        if self._has_worked:
            return TrialError(column, shown, f"gave no result ({error})")
        return MisfitError(f"at {shown}, {error}.", "model.returns")

    def _call(self, inputs: Floats, start: int, stop: int) -> list[Any]:
        # A copy, since the function may write to its arguments.
        values = (
            list(inputs[:, start:stop].copy()) if self.vectorized else inputs[:, start].tolist()
        )
        named: dict[Any, Any] = dict(
            zip(self.inputs[self._positional :], values[self._positional :], strict=True)
        )
        assert self._loaded is not None
        returned = self._loaded(*values[: self._positional], **named)
        arrays = self._in_order(returned, (stop - start,) if self.vectorized else ())
        self._has_worked = True
        return arrays

    def _in_order(self, returned: Any, shape: tuple[int, ...]) -> list[Any]:
        names = self.outputs
        if isinstance(returned, Mapping):
            if missing := [name for name in names if name not in returned]:
                hint = suggest(missing[0], map(str, returned)).removesuffix(".")
                raise _BadReturn(f"it returned no '{missing[0]}'. {hint}")
            returned = tuple(returned[name] for name in names)
        elif not isinstance(returned, tuple):
            returned = (returned,)
        arrays = [np.asarray(each) for each in returned]
        # A single number from a block is more likely a min() or sum() over the trials than meant.
        if len(arrays) != len(names) or any(
            a.shape != shape or a.dtype.kind not in "fiu" for a in arrays
        ):
            got = ", ".join(
                f"{a.dtype} of shape {a.shape}" + (" (None)" if each is None else "")
                for a, each in zip(arrays, returned, strict=True)
            )
            raise _BadReturn(
                f"it must return {', '.join(names)} as real numbers of shape {shape}, "
                f"in a dict or a tuple. It returned {got}"
            )
        return arrays


def _bind(function: Callable[..., Any], variables: list[str]) -> tuple[list[Any], list[str]]:
    """The variables to pass by position and by name, from the function's own argument names."""
    try:
        # Numba's ufuncs keep the Python function behind their dispatcher.
        plain = getattr(getattr(function, "_dispatcher", function), "py_func", function)
        parameters = inspect.signature(plain).parameters.values()
    except (TypeError, ValueError):
        message = "is needed, since the function does not show its arguments. List the variables."
        raise InputError(message, "model.arguments") from None
    positional: list[str] = []
    named: list[str] = []
    for place, each in enumerate(parameters):
        if each.kind is each.VAR_KEYWORD:
            named += [name for name in variables if name not in (*positional, *named)]
        elif each.kind is each.VAR_POSITIONAL and not positional:
            positional += variables
        elif each.name in variables:
            in_place = place == len(positional) and each.kind is not each.KEYWORD_ONLY
            (positional if in_place else named).append(each.name)
        elif each.default is each.empty and each.kind is not each.VAR_POSITIONAL:
            message = (
                f"its argument '{each.name}' is not in [variables]. {suggest(each.name, variables)}"
            )
            raise InputError(message, "model.function")
    return positional, named


def _describe(error: BaseException) -> str:
    """The exception, and the innermost line of the file in which the user's code was entered."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename not in (__file__, loading.__file__, importlib.__file__)
        and not frame.filename.startswith("<frozen")
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
