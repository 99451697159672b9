"""The drawing of a study's structure, for a report or a file of its own."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from mcsim.arrays import Floats
from mcsim.errors import InputError, McsimError
from mcsim.reports.canvas import FORMATS, new_figure, rendered, write_file
from mcsim.reports.document import Plot
from mcsim.reports.lettering import letter, missing_font_warning
from mcsim.reports.source import ReportSource
from mcsim.study.methods import FIRST_ORDER
from mcsim.study.study import CheckedStudy

if TYPE_CHECKING:
    from mcsim.problem import Problem

# An expression has no structure, and preparing a Python model would run the study's own code.
_NEVER_PREPARED = ("expression", "python", "command")
_MOST_FAILING = 60
_WIDTH, _HEIGHT, _DOTS_PER_INCH = 8.4, 5.8, 150


def save_drawing(study: CheckedStudy, problem: "Problem", x: Floats, path: Path) -> None:
    """`mcsim evaluate --plot`: the structure at (variables, 1) values.

    A lack of fonts joins the model's warnings, which the evaluation reports.
    """
    format = path.suffix.lower().removeprefix(".")
    if format not in FORMATS:
        raise InputError("must end in .png, .svg or .pdf.", "--plot", str(path))
    figure = _drawing(problem, x)
    if figure is None:
        message = f"a model of kind '{study.spec.kind}' has no structure to draw. Leave it out."
        raise InputError(message, "--plot", study.file)
    stand_ins: dict[str, str] = {}
    letter(figure, stand_ins)
    write_file(path, rendered(figure, format, _DOTS_PER_INCH), "--plot")
    problem.model.warnings += missing_font_warning(stand_ins)


def structure_plot(
    source: ReportSource,
    failing: Iterable[Mapping[str, Floats]] = (),
    design: Mapping[str, object] | None = None,
    which: str = "The structure",
) -> Plot | None:
    """The stored study, with `design` set, at its means; `failing` are trials by variable."""
    if source.study is None or source.study.spec.kind in _NEVER_PREPARED:
        return None
    from mcsim.engine import prepare

    try:
        study = source.study.with_values(design or {})
        problem = prepare(study.without_evidence(), source.monitor)
        if problem.fields and not design and (trial := source.table("field_trial")):
            return _field_plot(problem, trial, study.analysis.method)
        groups = [np.array([each[name] for name in problem.variables]) for each in failing]
        # Stored trials do not hold their fields, so their slips cannot be found again.
        groups = [group for group in groups if group.size and not problem.fields]
        some = [group[:, : max(_MOST_FAILING // len(groups), 1)] for group in groups]
        figure = _drawing(problem, np.hstack([problem.means()[:, None], *some]))
    except McsimError as error:
        source.warnings.append(f"The structure is not drawn: {error}")
        return None
    caption = f"{which}, with every variable at its mean"
    caption += " before the evidence." if study.observations else "."
    return None if figure is None else Plot("structure", figure, caption)


def _field_plot(problem: "Problem", trial: Mapping[str, Floats], method: str | None) -> Plot | None:
    """The trial that the run kept with its fields."""
    if trial["input"].tolist() != problem.input_names():
        raise McsimError("its random fields are not those of the stored run.")
    x = trial["value"][:, None]
    figure = _drawing(problem, x)
    if not x[len(problem.variables), 0]:
        caption = "The structure, with every variable and field at its mean."
    elif method in FIRST_ORDER:
        caption = "The random fields at the design point, with its slip."
    elif problem.at_physical(x)[problem.layout.first_limit_state, 0] > 0:
        caption = "The random fields in a trial that came near to failure, with its slip."
    else:
        caption = "The random fields in one failing trial, with its slip."
    return None if figure is None else Plot("structure", figure, caption)


def _drawing(problem: "Problem", x: Floats) -> Figure | None:
    figure = new_figure(_HEIGHT, _WIDTH)
    if not problem.model.draw(figure, problem.table_at(x), x.shape[1]):
        return None
    if len(figure.axes) == 1 and figure.axes[0].get_aspect() == 1:
        # A wide section that is drawn to scale would leave the rest of the height blank.
        legends = sum(0.1 * len(legend.get_texts()) for legend in figure.legends)
        needed = (_WIDTH - 0.7) * figure.axes[0].get_data_ratio() + legends + 1.3
        figure.set_figheight(min(needed, _HEIGHT))
    return figure
