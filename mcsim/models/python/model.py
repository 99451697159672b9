"""Calls the user's function on a block of trials, or on each in turn."""

import functools
import hashlib
import inspect
import sys
import traceback
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.errors import InputError, TrialError, suggest
from mcsim.models.base import Context, Floats, Model
from mcsim.models.python.spec import Spec

_VECTORIZED_SECONDS, _ONE_AT_A_TIME_SECONDS = 1e-7, 1e-3


class PythonModel(Model):
    def __init__(self, spec: Spec, context: Context) -> None:
        super().__init__()
        self._vectorized, self.releases_lock = spec.vectorized, spec.threads
        usual = _VECTORIZED_SECONDS if spec.vectorized else _ONE_AT_A_TIME_SECONDS
        self.seconds_per_trial = spec.seconds_per_trial or usual
        # The file's text travels with the model, so that workers need no shared disk.
        self._given, self._source, self._path = spec.function, b"", ""
        if spec.file:
            self._source = context.files.content(spec.file)
            self._path = str(context.files.path(spec.file).absolute())
        layout, variables = context.layout, list(context.joint.marginals)
        self._outputs = {name: layout.response(name) for name in spec.returns.responses}
        self._outputs |= {name: layout.limit_state(name) for name in spec.returns.limit_states}
        if spec.arguments is None:
            positional, named = _bind(self._function, variables)
        else:
            positional, named = spec.arguments, []
        self._positional, self._names = len(positional), [*positional, *named]
        self._sources = layout.sources(self._names)
        self.warnings = [
            f"variables.{name}: the function has no such argument. Use it or remove it."
            for name in variables
            if name not in self._names
            and spec.arguments is None
            and not (spec.responses or spec.limit_states)
        ]

    @property
    def _function(self) -> Callable[..., Any]:
        if callable(self._given):
            return self._given
        members = vars(_load(self._source, self._path))
        if not callable(members.get(self._given)):
            hint = suggest(self._given, (name for name, each in members.items() if callable(each)))
            raise InputError(f"the file has no function '{self._given}'. {hint}", "model.function")
        return members[self._given]

    def evaluate(self, table: Floats, count: int) -> None:
        inputs = np.empty((len(self._sources), count))
        for values, source in zip(inputs, self._sources, strict=True):
            values[:] = table[source, :count] if source >= 0 else table[source, 0]
        function, rows = self._function, list(self._outputs.values())
        with np.errstate(all="ignore"):  # NaN is counted and reported, as in an expression.
            if not self._vectorized:
                for column in range(count):
                    table[rows, column] = self._attempt(function, inputs, column, column + 1)
            elif count:
                table[rows, :count] = self._attempt(function, inputs, 0, count)

    def _attempt(self, function: Callable[..., Any], inputs: Floats, start: int, stop: int) -> Any:
        # A copy, since the function may write to its arguments.
        values = (
            list(inputs[:, start:stop].copy()) if self._vectorized else inputs[:, start].tolist()
        )
        named = dict(zip(self._names[self._positional :], values[self._positional :], strict=True))
        try:
            returned = function(*values[: self._positional], **named)
        except (Exception, SystemExit) as error:
            if stop - start == 1:
                pairs = zip(self._names, inputs[:, start].tolist(), strict=True)
                shown = ", ".join(f"{name} = {x!r}" for name, x in pairs if isinstance(name, str))
                raise TrialError(start, shown, _describe(error)) from error
            # Halve the block until the trial at fault is alone.
            self._attempt(function, inputs, start, (start + stop) // 2)
            self._attempt(function, inputs, (start + stop) // 2, stop)
            raise InputError(
                f"works on one trial, but on several it raised {_describe(error)}. If it cannot "
                "take arrays, set vectorized = false.",
                "model.vectorized",
            ) from error
        return self._in_order(returned, (stop - start,) if self._vectorized else ())

    def _in_order(self, returned: Any, shape: tuple[int, ...]) -> list[Any]:
        names = list(self._outputs)
        if isinstance(returned, Mapping):
            if missing := [name for name in names if name not in returned]:
                hint = suggest(missing[0], map(str, returned))
                raise InputError(
                    f"the function returned no '{missing[0]}'. {hint}", "model.returns"
                )
            returned = tuple(returned[name] for name in names)
        elif not isinstance(returned, tuple):
            returned = (returned,)
        arrays = [np.asarray(each) for each in returned]
        # A single number from a block is more likely a min() or sum() over the trials than meant.
        if len(arrays) != len(names) or any(
            a.shape != shape or a.dtype.kind not in "fiu" for a in arrays
        ):
            got = ", ".join(f"{a.dtype} of shape {a.shape}" for a in arrays)
            raise InputError(
                f"the function must return {', '.join(names)} as real numbers of shape {shape}, "
                f"in a dict or a tuple. It returned {got}.",
                "model.returns",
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


@functools.cache
def _load(source: bytes, path: str) -> types.ModuleType:
    module = types.ModuleType(f"mcsim_user_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    if (folder := str(Path(path).parent)) not in sys.path:
        sys.path.append(folder)  # As for a script, the files beside it can be imported.
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot be loaded: {_describe(error)}.", "model.file") from error
    return module


def _describe(error: BaseException) -> str:
    """The exception, and the innermost line of the file in which the user's code was entered."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
