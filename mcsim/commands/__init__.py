"""What each command does, in one folder for each. They share only `common`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mcsim.inputs.ranges import Values
    from mcsim.study.study import CheckedStudy


def variants(command: str, study: "CheckedStudy") -> Iterator[tuple["CheckedStudy", "Values"]]:
    """The changed studies that a command may run, each with its changed values."""
    # Imported here, because they load Numba and `import mcsim` must not.
    from mcsim.commands.calibrate import plan
    from mcsim.commands.common.variants import checked_variants
    from mcsim.commands.optimize import cases
    from mcsim.commands.sweep import command as sweep

    listers = {
        "sweep": sweep.list_variants,
        "optimize": cases.list_variants,
        "calibrate": plan.list_variants,
    }
    if command in listers:
        yield from checked_variants(study, listers[command])
