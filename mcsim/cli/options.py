"""Flags that several commands share, and how a result is printed."""

import functools
import inspect
import json
import os
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

import mcsim
from mcsim.api.studies import checked
from mcsim.errors import InputError, McsimError
from mcsim.inputs.ranges import plain_value
from mcsim.inputs.toml_text import parse_value
from mcsim.results import Displayable
from mcsim.store.manifest import MANIFEST
from mcsim.study.glossary import Glossary
from mcsim.terminal import print_message, print_paragraph, print_tables


def _number(text: str) -> Any:
    """Whatever was typed: the API checks it, and says what is wrong."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(str(text))
    return text


def number_option(help: str, metavar: str = "N") -> Any:
    return Option(help=help, parser=_number, metavar=metavar)


def text_option(help: str, metavar: str) -> Any:
    return Option(help=help, parser=str, metavar=metavar)


Command = Callable[..., None]
StudyArgument = Annotated[
    str, Argument(metavar="STUDY", help="A study file, or the name of a bundled study.")
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="PATH=VALUE", help="Change a study key, such as model.piles.diameter=0.6."
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Seed = Annotated[Any, number_option("Picks the random numbers. Default: 1.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The result folder. Default: a new one under results/.")
]
TargetBeta = Annotated[
    list[str] | None,
    Option(metavar="[NAME=]BETA", help="Judge each limit state, or the named one, against this."),
]
Sheet = Annotated[
    str | None, Option(metavar="NAME", help="A workbook's sheet. Default: the first.")
]
NoStore = Annotated[bool, Option("--no-store", help="Write no result folder.")]


def assignments(items: list[str] | None, flag: str, parse: Callable[[str], Any]) -> dict[str, Any]:
    """The NAME=VALUE pairs of a repeated flag."""
    pairs = {}
    for item in items or []:
        name, equals, value = item.partition("=")
        if not (name.strip() and equals):
            raise InputError(f"'{item}' must be NAME=VALUE, with no space around the =.", flag)
        pairs[name.strip()] = parse(value)
    return pairs


def by_key(items: list[str] | None, name: str) -> dict[str, Any] | None:
    pairs = assignments(items, name, str)
    if len(pairs) < len(items or []):
        raise InputError("names a key twice. Give all its values at once.", name)
    return pairs or None


def one_or_named(items: list[str] | None, name: str) -> Any:
    """One value for all limit states, or NAME=VALUE for some."""
    if items and len(items) == 1 and "=" not in items[0]:
        return plain_value(items[0])
    return {key: plain_value(text) for key, text in (by_key(items, name) or {}).items()} or None


def numbers(items: list[str] | None, flag: str) -> dict[str, Any]:
    return assignments(items, flag, _number)


def load(source: str, settings: list[str] | None) -> mcsim.Study:
    return mcsim.load_study(source, assignments(settings, "--set", parse_value))


@contextmanager
def result_folder(
    name: str, out: Path | None, no_store: bool, resume: bool = False
) -> Iterator[Path | None]:
    """The folder that the flags ask for. A default one that stays empty is removed again."""
    if no_store and (out or resume):
        raise InputError("cannot go with --out or --resume. Leave one out.", "--no-store")
    if out or no_store or resume:
        yield out
        return
    from mcsim.store.locking import new_folder_path

    path = new_folder_path(name)
    try:
        yield path
    except InputError as error:
        if not error.result and (path / MANIFEST).exists():
            print_message(f"The work done so far is kept in {path}")
        raise
    finally:
        with suppress(OSError):
            path.rmdir()
            path.parent.rmdir()


def present(
    analysis: Callable[[], Displayable], as_json: bool, study: mcsim.Study | None = None
) -> None:
    """Run an analysis and print its result, even one that Ctrl-C cut short."""
    _warn(study.warnings if study else [])
    try:
        # Standard output is the result's alone, whatever a user's own model prints.
        with redirect_stdout(sys.stderr):
            result = analysis()
    except mcsim.Interrupted as stop:
        _print(stop.result, as_json, study)
        raise
    _print(result, as_json, study)


class Shared(NamedTuple):
    """The flags of `run`, which `crosscheck` and the design commands share."""

    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="monte-carlo, sobol, latin-hypercube, importance, subset, surrogate, form, "
            "sorm, fosm or auto.",
        ),
    ] = None
    trials: Annotated[Any, number_option("How many trials, such as 1e9.")] = None
    seed: Seed = None
    target_cov: Annotated[
        Any, number_option("Stop once each pf has this coefficient of variation.", "COV")
    ] = None
    jobs: Annotated[Any, number_option("How many workers. Default: all cores.")] = None
    backend: Annotated[
        Any, text_option("threads or processes. Default: whichever suits.", "NAME")
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None
    out: Out = None
    no_store: NoStore = False
    keep: Annotated[Any, text_option("Store the first 100,000 trials, or all.", "first|all")] = None
    resume: Annotated[
        bool, Option("--resume", help="Continue or extend what is stored in --out.")
    ] = False
    settings: Set = None
    as_json: Json = False

    def run(
        self, analysis: Callable[..., Displayable], name: str, study: mcsim.Study, **own: Any
    ) -> None:
        """Call an API function with these flags and a command's `own`, and print its result."""
        accepted = inspect.signature(analysis).parameters
        flags = {key: value for key, value in self._asdict().items() if key in accepted}
        with result_folder(name, self.out, self.no_store, self.resume) as folder:
            arguments = flags | own | {"out": folder, "progress": True}
            present(lambda: analysis(study, **arguments), self.as_json, study)


def with_shared_flags(*, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Show Typer the fields of `Shared` as flags, in place of a command's first parameter."""

    def decorate(command: Command) -> Command:
        _, *own = inspect.signature(command).parameters.values()
        fields = inspect.signature(Shared).parameters
        shared = [each for name, each in fields.items() if name not in without]

        @functools.wraps(command)
        def gathered(**given: Any) -> None:
            flags = Shared(**{each.name: given.pop(each.name) for each in shared})
            command(flags, **given)

        gathered.__signature__ = inspect.Signature(own + shared)  # type: ignore[attr-defined]
        return gathered

    return decorate


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        print_message(warning, "Warning: ", "bold yellow")


def _print(result: Displayable, as_json: bool, study: mcsim.Study | None) -> None:
    already_shown = study.warnings if study else []
    try:
        with standard_output():
            if as_json:
                print(json.dumps(result.to_dict(), allow_nan=False))
            else:
                _print_with_units(result, study)
    finally:
        _warn([warning for warning in result.warnings if warning not in already_shown])
        if folder := getattr(result, "folder", None):
            print_message(f"Stored in {folder}")


def _print_with_units(result: Displayable, study: mcsim.Study | None) -> None:
    glossary = Glossary(checked(study) if study else None)
    print_tables([glossary.with_units(table) for table in result._tables()])
    if glossary.model.limit_states:
        print_paragraph("`mcsim explain STUDY` defines the limit states and the responses.")


@contextmanager
def standard_output() -> Iterator[None]:
    """Explain a standard output that is full or closed."""
    if sys.stdout is None:
        raise McsimError("cannot write to standard output, which is closed.")
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        # Python would try the unwritten text again as it exits, and complain.
        with suppress(OSError, ValueError), Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
        raise McsimError(f"cannot write to standard output ({error.strerror}).") from None
