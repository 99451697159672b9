"""The `[report]` table: words for the reader, which change no number."""

from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator

from mcsim.errors import InputError
from mcsim.inputs.schema import About, Table


def _check_notes(value: Any) -> list[str]:
    notes = [value] if isinstance(value, str) else value
    if not isinstance(notes, list) or not all(isinstance(note, str) for note in notes):
        raise InputError("must be text in quotes, or a list of such texts.")
    return notes


class ReportSettings(Table):
    project: str = ""
    author: str = ""
    checker: str = ""
    notes: Annotated[list[str], PlainValidator(_check_notes)] = []
    units: dict[str, str] = {}
    descriptions: dict[str, str] = {}

    about: ClassVar = {
        "project": About("", "The project's name or number."),
        "author": About("", "Who made the analysis."),
        "checker": About("", "Who checks it."),
        "notes": About("", "Remarks for the first page.", written=str | list[str]),
        "units": About("", "The unit of each of your own responses and limit states, by name."),
        "descriptions": About("", "What each of your own responses and limit states means."),
    }
