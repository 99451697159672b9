"""Tables, messages and the progress bar. Users' text is never read as markup."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mcsim.monitor import Monitor
from mcsim.results import TextTable

_SECONDS_BETWEEN_LOG_LINES = 5.0


def plain(text: str, style: str = "") -> Text:
    """Text in which control characters, such as a terminal's escape codes, are spelt out."""
    return Text(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda m: repr(m[0])[1:-1], text), style)


def print_message(text: str, label: str = "", style: str = "") -> None:
    """One line on standard error."""
    line = Text.assemble((label, style), plain(text))
    Console(stderr=True).print(line, soft_wrap=True)


def print_tables(tables: list[TextTable]) -> None:
    console = Console()
    if not console.is_terminal:
        console.width = 500  # A file or a pipe has no edge to wrap at.
    for each in tables:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for k, column in enumerate(each.columns):
            numeric = any(re.match(r"-?\d", row[k]) for row in each.rows)
            table.add_column(plain(column), justify="right" if numeric else "left", overflow="fold")
        for row in each.rows:
            table.add_row(*map(plain, row))
        console.print(plain(each.title, "bold"), soft_wrap=True)
        console.print(table)
        for note in each.notes:
            console.print(plain(note), soft_wrap=True)
        console.print()


class _Bar(Monitor):
    """A live bar on a terminal; elsewhere a line now and then, which suits a log."""

    def __init__(self, bar: progress.Progress) -> None:
        self._bar = bar
        self._task = bar.add_task("", total=None, visible=False, status="")
        self._begin("", None, "")

    def _begin(self, title: str, total: int | None, unit: str) -> None:
        self._title, self._total, self._unit, self._done = title, total, unit, 0
        self._started = self._logged = time.perf_counter()

    def stage(self, title: str, total: int | None = None, unit: str = "trials") -> None:
        self._begin(title, total, unit)
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(plain(title).plain, total=total, status="")

    def advance(self, amount: int) -> None:
        self._done += amount
        now = time.perf_counter()
        rate = self._done / max(now - self._started, 1e-9)
        status = f"{self._done:,} {self._unit}, {rate:,.{0 if rate > 100 else 1}f}/s"
        if self._total and rate:
            status += f", {timedelta(seconds=round(max(self._total - self._done, 0) / rate))} left"
        self._bar.update(self._task, completed=self._done, status=status)
        if self._bar.disable and now > self._logged + _SECONDS_BETWEEN_LOG_LINES:
            self._logged = now
            self.note(f"{self._title}: {status}")

    def note(self, text: str) -> None:
        self._bar.console.print(plain(text), soft_wrap=True)


@contextmanager
def progress_bar() -> Iterator[Monitor]:
    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=20),
        progress.TextColumn("{task.fields[status]}", markup=False),
    )
    live = console.is_terminal or console.is_jupyter
    bar = progress.Progress(
        *columns, console=console, transient=True, disable=not live, redirect_stdout=False
    )
    with bar:
        yield _Bar(bar)
