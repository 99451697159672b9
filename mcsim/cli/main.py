"""The `mcsim` program: its commands and exit statuses."""

import functools
import io
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

import mcsim
from mcsim import memory
from mcsim.cli import assessments, designs, examples, explain, fits, reports, runs
from mcsim.cli.streams import reserved_output
from mcsim.terminal import print_message

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(
    help="How likely is a structure to fail? Start with `mcsim examples`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mcsim {mcsim.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Carries the options that come before a command."""


def _with_exit_status(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except mcsim.McsimError as error:
            print_message(str(error), "Error: ", "bold red")
            if kept := getattr(error.result, "folder", None):
                print_message(f"The {error.result.trials:,} trials before it are stored in {kept}")
            raise typer.Exit(BAD_INPUT if isinstance(error, mcsim.InputError) else FAILED) from None
        except KeyboardInterrupt as stop:
            folder = getattr(getattr(stop, "result", None), "folder", None)
            remedy = f' To go on, add --out "{folder}" --resume.' if folder else ""
            print_message(f"Interrupted.{remedy}")
            raise typer.Exit(INTERRUPTED) from None

    return guarded


for _command in (
    runs.run,
    runs.evaluate,
    runs.crosscheck,
    *designs.COMMANDS,
    *assessments.COMMANDS,
    fits.fit,
    *reports.COMMANDS,
    explain.explain,
    explain.schema,
    examples.examples,
):
    # Without a short_help, the list of commands cuts each summary off at the end of its line.
    app.command(short_help=(_command.__doc__ or "").split("\n")[0])(_with_exit_status(_command))


def _arguments() -> list[str]:
    """The command line as typed, but for the ~ that Windows shells leave to the program.

    Left to read it on Windows, Typer also expands *, ? and [], quoted or not, so that an
    expression such as R*S may turn into the name of a file.
    """
    if os.name == "nt":
        return [os.path.expanduser(argument) for argument in sys.argv[1:]]  # noqa: PTH111
    return sys.argv[1:]


def main() -> None:
    memory.postpone_collection()
    memory.keep_freed_blocks()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A console may not be UTF-8.
    with reserved_output():
        app(_arguments(), prog_name="mcsim")
