"""The axes of normal space that a model's random fields add after those of the variables."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mcsim.arrays import Floats


class Field(NamedTuple):
    """One field, which results show under one name."""

    name: str
    terms: list[tuple[int, int]]  # Of its series: see `field_series`.
    lengths: tuple[float, float]  # Its horizontal and vertical correlation lengths, in m.
    variance_kept: float
    partner: str | None = None  # A field with the same terms, whose scores correlate with its own.
    correlation: float = 0.0

    @property
    def weights(self) -> tuple[float, float]:
        """Of its own axis and its partner's, in a term's score: the symmetric square root."""
        more, less = math.sqrt(1 + self.correlation), math.sqrt(1 - self.correlation)
        return (more + less) / 2, (more - less) / 2

    def axis_names(self) -> list[str]:
        """They sort after the variables', and roughly from the largest term to the smallest."""
        return [f"~{(i + 1) * (j + 1):07d} {i} {self.name}" for i, j in self.terms]

    def summary(self) -> dict[str, object]:
        """What a result says of it. An endless length is None."""

        def table(factor: float) -> dict[str, float | None]:
            lengths = (factor * each if each < math.inf else None for each in self.lengths)
            return dict(zip(("horizontal", "vertical"), lengths, strict=True))

        return {
            "correlation_length": table(1),
            "scale_of_fluctuation": table(2),
            "axes": len(self.terms),
            "variance_kept": self.variance_kept,
        }


class FieldAxes(NamedTuple):
    """A model's fields, and the hidden rows of the table from which it reads their scores.

    The first of the `rows` is 1 in a trial that comes from normal space. Where it is 0, the fields
    are their sites' means plus the tangent to their scatter. The others hold the axes' values.
    """

    fields: Sequence[Field] = ()
    first_row: int = 0
    searched: bool = False  # Whether each trial takes the weakest of many slips through them.

    def __bool__(self) -> bool:
        return bool(self.fields)

    @property
    def size(self) -> int:
        return sum(len(each.terms) for each in self.fields)

    @property
    def rows(self) -> slice:
        return slice(self.first_row, self.first_row + (1 + self.size if self else 0))

    def names(self) -> list[str]:
        return [name for each in self.fields for name in each.axis_names()]

    def spans(self, first: int) -> Iterator[tuple[Field, range]]:
        """Each field with its axes, if the first field's start at `first`."""
        for each in self.fields:
            yield each, range(first, first := first + len(each.terms))

    def fill(self, u: Floats, count: int, table: Floats) -> None:
        """Copy the fields' axes, which are the last rows of `u`, to the table."""
        own = table[self.rows, :count]
        own[0], own[1:] = 1.0, u[len(u) - self.size :, :count]

    def summaries(self) -> dict[str, dict[str, object]] | None:
        return {each.name: each.summary() for each in self.fields} or None

    def lengths(self, direction: Floats) -> dict[str, float]:
        """The length of each field's part of a vector in normal space."""
        spans = self.spans(len(direction) - self.size)
        return {each.name: float(np.linalg.norm(direction[axes])) for each, axes in spans}
