"""Tables, messages and the progress bar. Users' text is never read as markup."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich import box, progress
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from mcsim.lines import Column, fitted, wrapped
from mcsim.monitor import Monitor
from mcsim.results import Bullets, TextTable

_SECONDS_BETWEEN_LOG_LINES = 5.0
_NO_EDGE = 10_000


def plain(text: str, style: str = "") -> Text:
    """Text in which control characters, such as a terminal's escape codes, are spelt out."""
    return Text(re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda m: repr(m[0])[1:-1], text), style)


def print_message(text: str, label: str = "", style: str = "") -> None:
    """One message on standard error. It is one line, unless a terminal is too narrow for it."""
    console = Console(stderr=True)
    whole = plain(label + text).plain
    lines = whole.split("\n")
    if console.is_terminal:
        lines = [part for line in lines for part in wrapped(line, console.width, indent="  ")]
    message = Text("\n".join(lines))
    message.stylize(style, 0, len(label))
    console.print(message, soft_wrap=True)


def _output() -> tuple[Console, int]:
    """Standard output and its width. A file or a pipe has no edge, unless COLUMNS gives one."""
    console = Console()
    width = console.width if console.is_terminal or "COLUMNS" in os.environ else _NO_EDGE
    console.width = _NO_EDGE  # The lines are broken here, and Rich must not break them again.
    return console, width


def print_paragraph(text: str, style: str = "", indent: str = "") -> None:
    console, width = _output()
    lines = wrapped(plain(text).plain, width, indent)
    console.print(Text("\n".join(lines), style), soft_wrap=True)


def print_bullets(bullets: Bullets) -> None:
    print_paragraph(bullets.title, "bold")
    for item in bullets.items:
        print_paragraph(f"- {item}", indent="  ")
    print_paragraph("")


def print_tables(tables: list[TextTable]) -> None:
    console, width = _output()
    for each in tables:
        columns = [plain(column).plain for column in each.columns]
        rows = [[plain(cell).plain for cell in row] for row in each.rows]
        print_paragraph(each.title, "bold")
        for k, part in enumerate(fitted(columns, rows, width)):
            if k:
                console.print()
            console.print(_rich_table(part))
        for note in each.notes:
            print_paragraph(note, indent="  ")
        console.print()


def _rich_table(columns: list[Column]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        justify: JustifyMethod = "right" if column.is_numeric else "left"
        table.add_column(Text(column.heading), justify=justify, overflow="fold")
    for row in zip(*(column.cells for column in columns), strict=True):
        table.add_row(*map(Text, row))
    return table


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
