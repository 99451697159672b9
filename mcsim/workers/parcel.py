"""What is sent to a worker, and how an error comes back."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from mcsim.errors import InputError, McsimError, WorkerError
from mcsim.version import __version__


@dataclass
class Raised:
    error: McsimError


def call(function: Callable[..., Any], shared: Any, *task: Any) -> Any:
    """An error waits its turn as a result, so that the work before it is not thrown away."""
    try:
        return function(shared, *task)
    except McsimError as error:
        return Raised(error)


class Parcel:
    """A callable that is pickled once, and unpacked once in each process.

    It travels with every task. Data left on a Dask worker would be lost with that worker.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        try:
            self._content, self._version = cloudpickle.dumps(function), __version__
        except McsimError:
            raise
        except Exception as error:  # Anything that a user's callable holds may object.
            message = f"cannot be sent to other processes ({error}). Use --jobs 1, or threads."
            raise InputError(message, "model.function") from None

    def __call__(self, *task: Any) -> Any:
        if self._version != __version__:
            mismatch = f"a worker has mcsim {__version__}, and this machine {self._version}."
            return Raised(WorkerError(f"{mismatch} Install the same version on all."))
        try:
            function = unpack(self._content)
        except Exception as error:  # Unpickling imports the user's modules.
            message = (
                f"a worker cannot load the model ({type(error).__name__}: {error}). "
                "Install what it needs there, or run on this machine with --jobs 1."
            )
            return Raised(WorkerError(message))
        return function(*task)


@functools.lru_cache(maxsize=4)
def unpack(content: bytes) -> Callable[..., Any]:
    function = cloudpickle.loads(content)
    threadpool_limits(1)
    return function
