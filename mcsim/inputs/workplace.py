"""The folder in which the calls of one run are kept."""

import shutil
import tempfile
import weakref
from pathlib import Path


class Workplace:
    """The result folder; or, for a run that stores nothing, a folder that goes with this object."""

    def __init__(self, result_folder: Path | None) -> None:
        self.result_folder = result_folder and result_folder.absolute()
        self.path = self.result_folder or Path(tempfile.mkdtemp(prefix="mcsim-"))
        if not result_folder:  # A worker's copy of this object deletes nothing.
            weakref.finalize(self, shutil.rmtree, self.path, ignore_errors=True)
