"""What the runs of a search share."""

from typing import Any

from mcsim.arrays import Floats
from mcsim.variables.layout import padded_zeros
from mcsim.variables.streams import Streams

_MOST_BYTES = 2**28


class Series:
    """Runs on common random numbers, of which only the failures, means and stds are wanted.

    Counting methods then build no histogram, so they give no quantiles, extremes or warning of a
    heavy tail. All that they do give has the digits of a whole run.
    """

    def __init__(self, most_bytes: int = _MOST_BYTES) -> None:
        self._room = most_bytes
        self._blocks: dict[tuple[int, bytes, int, int], Floats] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Series, (0,)  # A process may get too few of the runs to repay the memory.

    def normals(self, streams: Streams, first: int, count: int, out: Floats) -> Floats:
        """The values that `streams.fill` gives: an earlier run's, or else drawn into `out`.

        Two threads may both draw a block and keep it, which does no harm.
        """
        key = streams.seed, streams.numbers.tobytes(), first, count
        if key in self._blocks:
            return self._blocks[key]
        streams.fill(first, count, out)
        if self._room > 0:
            kept = padded_zeros(len(out), count)
            kept[:, :count] = out[:, :count]
            self._blocks[key] = kept
            self._room -= kept.nbytes
        return out
