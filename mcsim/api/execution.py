"""Gives a command its workers, its result folder and its progress bar."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from mcsim.api.progress import monitor_for
from mcsim.api.studies import PathLike
from mcsim.monitor import Monitor
from mcsim.reports.stored_results import read_result

if TYPE_CHECKING:
    from mcsim.store.folder import Folder
    from mcsim.study.study import CheckedStudy
    from mcsim.workers import Workers

R = TypeVar("R")


class Execution(NamedTuple):
    """Where a command runs and stores its result. `mcsim.run` describes the fields."""

    jobs: int | None
    backend: str | None
    scheduler: str | None
    out: PathLike | None
    resume: bool
    progress: bool

    def run(
        self,
        command: "Callable[[Workers, Monitor, Folder | None], R]",
        judge: "Callable[[CheckedStudy, R, Folder], None] | None" = None,
    ) -> R:
        """The command's result, or the stored one if that is finished.

        `judge` brings a stored result up to date with a new target.
        """
        from mcsim.store.folder import AlreadyFinished
        from mcsim.store.locking import lock_folder
        from mcsim.workers import choose_workers, cluster_or

        with (
            cluster_or(choose_workers(self.jobs, self.backend), self.scheduler) as workers,
            lock_folder(self.out, self.resume) as folder,
            monitor_for(self.progress) as monitor,
        ):
            if folder:
                folder.monitor = monitor
            try:
                return command(workers, monitor, folder)
            except AlreadyFinished as finished:
                assert folder
                restated = finished.restated
            result = read_result(folder.manifest, folder.path)
            result.warnings += [text for text in folder.warnings if text not in result.warnings]
            if restated:
                if judge:
                    judge(restated, result, folder)
                folder.restate(restated, result)
            result.folder = folder.path
            monitor.note("The stored analysis is finished, so nothing was run.")
            return result
