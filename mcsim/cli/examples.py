"""The command that lists and copies the bundled studies."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mcsim
from mcsim.api.studies import checked
from mcsim.cli import options as flag
from mcsim.errors import InputError, suggest
from mcsim.results import TextTable
from mcsim.study.examples import bundled_paths
from mcsim.terminal import print_message, print_tables


def examples(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="The study to write out.")] = None,
    out: Annotated[Path, Option(metavar="DIR", help="Where to write it.")] = Path(),
    as_json: flag.Json = False,
) -> None:
    """List the bundled studies, or write one out to edit."""
    with flag.standard_output():
        if name is not None:
            written = _write_out(name.removesuffix(".toml"), out)
            print_message(f"Wrote {', '.join(written)}")
            if as_json:
                print(json.dumps({"files": written}))
        elif as_json:
            print(json.dumps({"examples": mcsim.examples()}))
        else:
            rows = [list(item) for item in mcsim.examples().items()]
            notes = (
                "Run one with `mcsim run NAME`; get a copy to edit with `mcsim examples NAME`.",
            )
            print_tables([TextTable("Bundled studies", ["name", "title"], rows, notes)])


def _write_out(name: str, folder: Path) -> list[str]:
    bundled = bundled_paths()
    if name not in bundled:
        raise InputError(f"is not a bundled study. {suggest(name, bundled)}", file=name)
    source = bundled[name]
    names = dict.fromkeys([source.name, *checked(source).input_files().values()])
    copies = {folder / each: (source.parent / each).read_bytes() for each in names}
    try:
        for target, content in copies.items():
            if target.exists() and target.read_bytes() != content:
                raise InputError("exists already. Move it, or give --out DIR.", file=str(target))
        for target, content in copies.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
    except OSError as error:
        message = f"cannot be written to ({error.strerror}). Choose another folder."
        raise InputError(message, "--out", str(folder)) from None
    return list(map(str, copies))
