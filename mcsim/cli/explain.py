"""The commands that say what a study's names and keys mean."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mcsim.api.studies import checked
from mcsim.cli import options as flag
from mcsim.reports import definitions
from mcsim.reports.inputs import input_tables
from mcsim.store.manifest import MANIFEST, STUDY
from mcsim.study.glossary import Glossary
from mcsim.terminal import print_bullets, print_paragraph, print_tables


def explain(
    study: Annotated[
        str, Argument(metavar="STUDY", help="A study file, a bundled study or a result folder.")
    ],
    inputs: Annotated[
        bool, Option("--inputs", help="Also list every input with its unit, and the defaults.")
    ] = False,
    settings: flag.Set = None,
    as_json: flag.Json = False,
) -> None:
    """Define a study's limit states and responses, and state its assumptions."""
    if (Path(study) / MANIFEST).is_file():
        study = str(Path(study) / STUDY)
    subject = checked(flag.load(study, settings))
    glossary = Glossary(subject)
    tables = [
        definitions.limit_states_table(glossary),
        definitions.responses_table(subject, glossary),
    ]
    listed = (
        input_tables(subject, subject.data, subject.joint.marginals, glossary) if inputs else []
    )
    with flag.standard_output():
        if as_json:
            extra = {"inputs": [table._asdict() for table in listed]} if inputs else {}
            print(json.dumps(_as_dict(glossary) | extra))
            return
        if opening := "\n".join(filter(None, [subject.title, glossary.model.summary])):
            for paragraph in f"{opening}\n".split("\n"):
                print_paragraph(paragraph)
        print_tables([table for table in tables if table.rows])
        for each in definitions.assumptions(subject, glossary):
            print_bullets(each)
        print_tables(listed)


def schema(
    as_json: Annotated[bool, Option("--json", help="The same: the schema is JSON.")] = False,
) -> None:
    """Print the JSON Schema of a study file, with which editors complete and check it."""
    from mcsim.study.json_schema import study_schema  # Late: it imports every model's keys.

    with flag.standard_output():
        print(json.dumps(study_schema(), indent=1))


def _as_dict(glossary: Glossary) -> dict[str, Any]:
    named = {"responses": glossary.responses, "variables": glossary.variables}
    return {
        "summary": glossary.model.summary,
        "limit_states": {name: each._asdict() for name, each in glossary.limit_states.items()},
        **{
            kind: {
                name: {"unit": each.unit, "description": each.text} for name, each in own.items()
            }
            for kind, own in named.items()
        },
        "assumptions": list(glossary.model.assumptions),
        "not_checked": list(glossary.model.not_checked),
    }
