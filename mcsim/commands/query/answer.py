"""What a query returns."""

from dataclasses import dataclass, field

from mcsim.results import Displayable, TextTable, show, show_interval, show_probability


@dataclass(kw_only=True)
class Query(Displayable):
    """The result of `StoredResult.query`.

    Attributes:
        event, given: The conditions, as they were asked.
        probability: That of the event, or None if no stored trial meets `given`.
        ci95: Its 95% confidence interval.
        trials: The stored trials that it rests on: those that meet `given`.
        hits: Those of them in which the event holds.
        sample_of: The limit state for which the trials were drawn; None if they serve all.
        warnings: What to know before relying on the result.
    """

    event: str
    given: str | None
    probability: float | None
    ci95: tuple[float, float]
    trials: int
    hits: int
    sample_of: str | None = None
    warnings: list[str] = field(default_factory=list)

    def _tables(self) -> list[TextTable]:
        title = f"P({self.event})" if self.given is None else f"P({self.event} | {self.given})"
        row = [show_probability(self.probability), show_interval(self.ci95)]
        notes = [f"From the weighted trials of {self.sample_of}."] if self.sample_of else []
        columns = ["probability", "95% interval", "hits", "trials"]
        return [TextTable(title, columns, [[*row, show(self.hits), show(self.trials)]], (*notes,))]
