"""The true-or-false columns of stored trials, which keep other programs from misreading them."""

from collections.abc import Sequence
from typing import NamedTuple

from mcsim.arrays import Booleans, Floats

FAILED, SAMPLE_OF = "failed_", "sample_of_"
FIRST_FORMAT_WITH_FLAGS = 2


class Flags(NamedTuple):
    """The names of the columns that follow the limit states' own. Format 1 has none."""

    failed: Sequence[str] = ()  # g <= 0 or NaN, of which a plain comparison misses the second.
    sample_of: Sequence[str] = ()  # Whether the row is part of that limit state's unbiased sample.

    def columns(self, values: Floats, samples: Booleans | None = None) -> dict[str, Booleans]:
        """For (rows, n) values that end with each g. `samples` is (limit states, n).

        Without `samples`, every row serves every limit state, and no column need say so.
        """
        if not self.failed:
            return {}
        flags = dict(zip(self.failed, ~(values[-len(self.failed) :] > 0), strict=True))
        return flags if samples is None else flags | dict(zip(self.sample_of, samples, strict=True))


def flags_after(columns: Sequence[str], limit_states: int) -> Flags:
    """The flags for columns that end with each g_NAME. A name already taken gets a trailing _."""
    names = dict.fromkeys(columns)
    for prefix in (FAILED, SAMPLE_OF):
        for column in columns[-limit_states:]:
            name = prefix + column.removeprefix("g_")
            while name in names:
                name += "_"
            names[name] = None
    added = list(names)[len(columns) :]
    return Flags(added[:limit_states], added[limit_states:])
