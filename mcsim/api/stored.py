"""Opens a result folder."""

from mcsim.api.studies import PathLike, Study, load_study
from mcsim.commands.query.answer import Query
from mcsim.store.manifest import STUDY
from mcsim.store.reading import StoredFolder


class StoredResult(StoredFolder):
    """A result folder, opened for reading. Get one from `open_result`.

    Args:
        folder: The folder's path.

    Attributes:
        folder: That path.
        kind: The command that wrote it, such as "run".
        status: "complete", "interrupted" or "running", which is also what a killed run leaves.
        versions: The versions of mcsim, Python and the libraries with which it was started.

    Raises:
        InputError: It is not a result folder, is damaged, or has a newer format.

    Example:
        >>> _ = mcsim.run("resistance-load", trials=1000, out="footing")
        >>> stored = mcsim.StoredResult("footing")
        >>> stored.summary()["limit_state"].to_pylist(), stored.trials().count_rows()
        (['bearing'], 1000)
    """

    def study(self) -> Study:
        """The study as it was run, with the folder's own copies of its input files."""
        return load_study(self.folder / STUDY)

    def query(self, event: str, given: str | None = None) -> Query:
        """Estimate a new probability from the stored trials. It runs no model.

        Args:
            event: A condition on variables, responses and g_NAME, such as "sway > 0.02".
            given: A condition that is known to hold, such as "g_L3 <= 0".

        Returns:
            A `Query`, with the probability and its interval.

        Raises:
            InputError: A condition is wrong, or the folder holds no sample.

        Example:
            >>> _ = mcsim.run("resistance-load", trials=10_000, out="footing")
            >>> answer = mcsim.open_result("footing").query("su < 50", given="load > 0")
            >>> answer.trials, answer.ci95[0] < answer.probability < answer.ci95[1]
            (10000, True)
        """
        from mcsim.commands.query.command import run_query

        return run_query(self.folder, self._manifest, self._parts, event, given)

    def __repr__(self) -> str:
        return f"<StoredResult of mcsim {self.kind} in {self.folder}, {self.status}>"


def open_result(folder: PathLike) -> StoredResult:
    """Open a result folder, without loading its trials or running a study's code.

    Args:
        folder: The folder that was given as `out`.

    Returns:
        A `StoredResult`.

    Raises:
        InputError: It is not a result folder, is damaged, or has a newer format.

    Example:
        >>> _ = mcsim.run("resistance-load", trials=1000, out="footing")
        >>> mcsim.open_result("footing")
        <StoredResult of mcsim run in footing, complete>
    """
    return StoredResult(folder)
