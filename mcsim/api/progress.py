"""The monitor that a caller's `progress` asks for."""

from contextlib import AbstractContextManager, nullcontext

from mcsim.monitor import SILENT, Monitor


def monitor_for(progress: bool) -> AbstractContextManager[Monitor]:
    """A progress bar on standard error, or silence."""
    if not progress:
        return nullcontext(SILENT)
    from mcsim.terminal import progress_bar

    return progress_bar()
