"""The sizes that can be bought, to which a calibrated design is rounded."""

import math
from typing import Any, NamedTuple

from mcsim.commands.common.runner import reason
from mcsim.errors import InputError
from mcsim.inputs.ranges import Values, is_number
from mcsim.study.study import CheckedStudy


class Entry(NamedTuple):
    values: Values
    up_to: float  # The largest required value of the solved key for which it is chosen.


def read_catalogue(study: CheckedStudy, given: list[dict[str, Any]], solved: str) -> list[Entry]:
    """Read and check the sizes. A key without a dot lies in the table of the solved key."""
    parent, entries = solved.rpartition(".")[0], list[Entry]()
    for index, table in enumerate(given):
        key = f"calibration.catalogue.{index}"
        values = {
            k if "." in k or not parent else f"{parent}.{k}": v
            for k, v in table.items()
            if k != "up_to"
        }
        if not is_number(values.get(solved)):
            raise InputError(f"needs a number for {solved}, the key that is solved for.", key)
        up_to = table.get("up_to", values[solved])
        if not is_number(up_to):
            raise InputError(f"must be a number, not {up_to!r}.", f"{key}.up_to")
        last = index == len(given) - 1
        if entries and (
            values[solved] < entries[-1].values[solved] or (up_to <= entries[-1].up_to and not last)
        ):
            raise InputError("could never be chosen. List the sizes from the smallest up.", key)
        try:
            study.with_values(values)
        except InputError as error:
            raise InputError(reason(error), key) from None
        entries.append(Entry(values, up_to))
    return entries


def choose_entry(catalogue: list[Entry], required: float) -> int:
    """The index of the first entry that covers the required value, or else of the last."""
    bounds = [*(entry.up_to for entry in catalogue[:-1]), math.inf]
    return next(index for index, bound in enumerate(bounds) if required <= bound)
