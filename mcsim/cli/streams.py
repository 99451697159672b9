"""Keeps standard output for the result, whatever a model or a program that it starts prints."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_OUTPUT, _ERROR = 1, 2


@contextmanager
def reserved_output() -> Iterator[None]:
    """Move `sys.stdout` to a private descriptor, and lead descriptor 1 to standard error.

    Compiled code, workers and their children all write to descriptor 1. It is never put back,
    since they may still do so as the program ends.
    """
    public = sys.stdout
    if not isinstance(public, io.TextIOWrapper) or public.isatty():
        yield
        return
    public.flush()
    # Opened first, so that the private descriptor cannot take a closed standard error's number.
    nowhere = os.open(os.devnull, os.O_WRONLY)
    private = os.fdopen(os.dup(_OUTPUT), "w", encoding=public.encoding, errors=public.errors)
    os.dup2(_ERROR if sys.stderr else nowhere, _OUTPUT)
    sys.stdout = private
    try:
        yield
    finally:
        sys.stdout = public
        try:
            private.close()
        except OSError as error:
            sys.exit(f"Error: cannot write to standard output ({error.strerror}).")
