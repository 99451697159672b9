"""An event's probability and interval, from the weights of the trials in and out of it."""

from dataclasses import dataclass

from scipy import special

from mcsim.arrays import Floats
from mcsim.methods.probability import exact_interval


@dataclass(frozen=True)
class Weights:
    """The number of some trials, the sum of their weights and of their squares, and the largest."""

    trials: int = 0
    total: float = 0.0
    squares: float = 0.0
    heaviest: float = 0.0

    def __add__(self, other: "Weights") -> "Weights":
        sums = self.trials + other.trials, self.total + other.total, self.squares + other.squares
        return Weights(*sums, max(self.heaviest, other.heaviest))

    @property
    def effective_size(self) -> float:
        """Kish's: so many equally weighted trials would be as precise."""
        return self.total / self.squares * self.total if self.squares else 0.0


def weights_of(values: Floats) -> Weights:
    largest = float(values.max(initial=0.0))
    return Weights(len(values), float(values.sum()), float((values * values).sum()), largest)


def interval(
    inside: Weights, outside: Weights, unseen: float, correlation: float = 1.0
) -> tuple[float, float]:
    """The 95% interval of inside / (inside + outside), with each sum taken as a gamma variable.

    Each bound allows for one more trial, of the weight `unseen`: Fay and Feuer, "Confidence
    intervals for directly standardized rates". For equal weights that is Clopper and Pearson's
    interval. So many trials as `correlation` are worth one independent trial.
    """
    both = inside + outside
    if not both.squares:
        return 0.0, 1.0
    if both.total == both.squares == both.trials and correlation == 1:
        return exact_interval(inside.trials, both.trials)
    more = Weights(1, unseen * correlation, unseen**2 * correlation)
    return (
        _quantile(inside, outside + more, 0.025, correlation),
        _quantile(inside + more, outside, 0.975, correlation),
    )


def _quantile(inside: Weights, outside: Weights, share: float, correlation: float) -> float:
    if not (inside.squares and outside.squares):
        return float(bool(inside.squares))
    a, b = inside.effective_size / correlation, outside.effective_size / correlation
    x, y = special.betaincinv(a, b, share), special.betaincinv(b, a, 1 - share)
    own, other = x * inside.total / a, y * outside.total / b
    return float(own / (own + other))
