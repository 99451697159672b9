"""How a long analysis tells its caller what it is doing."""


class Monitor:
    """Hears of an analysis's progress. This base class stays silent."""

    def stage(self, title: str, total: int | None = None, unit: str = "trials") -> None:
        """A new stage begins; `total` is its size in `unit`, if that is known."""

    def advance(self, amount: int) -> None:
        """`amount` more of the current stage is done."""

    def note(self, text: str) -> None:
        """Something that the user should hear now, and that is no part of the result."""


SILENT = Monitor()
