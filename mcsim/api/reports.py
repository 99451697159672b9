"""Reports and figures from a result folder. Nothing here runs a study's code."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from mcsim.api.progress import monitor_for
from mcsim.api.stored import StoredResult
from mcsim.api.studies import PathLike
from mcsim.errors import InputError
from mcsim.inputs.schema import choose
from mcsim.monitor import SILENT
from mcsim.reports.style import default_style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def report(
    folder: StoredResult | PathLike,
    *,
    out: PathLike | None = None,
    figures: PathLike | None = None,
    format: Literal["png", "svg", "pdf"] = "png",
    limit_states: Sequence[str] = (),
    progress: bool = False,
) -> Path:
    """Write a result folder's report as one HTML file.

    Args:
        folder: A result folder's path, or a `StoredResult`.
        out: The HTML file. By default, report.html in the folder.
        figures: A folder in which to save each figure too.
        format: The format of those figures: "png", "svg" or "pdf".
        limit_states: The limit states to draw in detail. By default, up to six.
        progress: Show progress on standard error.

    Returns:
        The HTML file's path.

    Raises:
        InputError: The folder cannot be read, an argument is wrong, or a file cannot be written.

    Example:
        >>> _ = mcsim.run("resistance-load", method="form", out="footing")
        >>> mcsim.report("footing").as_posix()
        'footing/report.html'
    """
    stored = _opened(folder)
    path = stored.folder / "report.html" if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        message = "must end in .html. For a PDF, print that file from a browser."
        raise InputError(message, "--out", str(path))

    with default_style():
        from mcsim.reports.canvas import FORMATS, write_file
        from mcsim.reports.compose import compose
        from mcsim.reports.lettering import missing_font_warning
        from mcsim.reports.page import as_html, save_figures

        suffix = choose(format, FORMATS, "--format")
        with monitor_for(progress) as monitor:
            monitor.stage("Drawing")
            document = compose(stored, monitor, _names(limit_states))
            write_file(path, as_html(document), "--out")
            if figures is not None:
                save_figures(document, Path(figures), suffix)
            for text in missing_font_warning(document.stand_ins):
                monitor.note(f"Warning: {text}") if progress else warnings.warn(text, stacklevel=2)
    return path


def figures(
    folder: StoredResult | PathLike, *, limit_states: Sequence[str] = ()
) -> "dict[str, Figure]":
    """Draw the figures of a result folder's report, to change or save.

    Args:
        folder: A result folder's path, or a `StoredResult`.
        limit_states: The limit states to draw in detail. By default, up to six.

    Returns:
        Matplotlib figures by name.

    Raises:
        InputError: The folder cannot be read, or has no such limit state.

    Example:
        >>> _ = mcsim.run("resistance-load", method="form", out="footing")
        >>> mcsim.figures("footing")["alpha"].savefig("alpha.png")
    """
    stored = _opened(folder)

    with default_style():
        from mcsim.reports.compose import compose
        from mcsim.reports.lettering import missing_font_warning

        document = compose(stored, SILENT, _names(limit_states))
    for text in missing_font_warning(document.stand_ins):
        warnings.warn(text, stacklevel=2)
    return {plot.name: plot.figure for plot in document.plots()}


def _names(given: Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(map(str, given))


def _opened(folder: StoredResult | PathLike) -> StoredResult:
    # Opened afresh, in case the run has gone on since.
    return StoredResult(folder.folder if isinstance(folder, StoredResult) else folder)
