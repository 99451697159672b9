"""Writes docs/api.md from the docstrings of the public API: `python -m docs.api_page`."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import mcsim

PAGE = Path(__file__).with_name("api.md")
OPENING = """\
<!-- Written by `python -m docs.api_page` from the docstrings. Edit those, not this page. -->

# Python API reference

This page lists every public name of `mcsim`. `help(mcsim.run)` shows the same text in Python.
[Using mcsim from Python](python-api.md) gives the rules that all the functions share.
The examples assume `import mcsim`."""
PUBLIC = {name: getattr(mcsim, name) for name in mcsim.__all__ if name != "__version__"}
TABLE_HEADINGS = {
    "Args": "| Argument | Meaning |",
    "Attributes": "| Attribute | Meaning |",
    "Raises": "| Raises | When |",
}
LINE_LENGTH = 88


def page() -> str:
    groups: dict[str, list[str]] = {"Functions": [], "Classes": [], "Exceptions": []}
    for name, subject in PUBLIC.items():
        groups[group_of(subject)].append(name)
    blocks = [OPENING, overview(groups["Functions"])]
    for group, names in groups.items():
        blocks.append(f"## {group}")
        for name in names:
            blocks += entry(name, PUBLIC[name])
    return "\n\n".join(blocks) + "\n"


def group_of(subject: Any) -> str:
    if not inspect.isclass(subject):
        return "Functions"
    return "Exceptions" if issubclass(subject, BaseException) else "Classes"


def overview(functions: list[str]) -> str:
    rows = [(f"[`{name}`](#{name})", docstring(PUBLIC[name]).split("\n")[0]) for name in functions]
    return table("| Function | Purpose |", rows, own_name="")


def entry(name: str, subject: Any) -> Iterator[str]:
    """The Markdown blocks of one public name, with those of its methods."""
    # "class" keeps the anchor of `Fit` apart from that of `fit`.
    yield f"### class {name}" if inspect.isclass(subject) else f"### {name}"
    text = docstring(subject)
    if inspect.isfunction(subject) or "\nArgs:\n" in text:  # Only mcsim makes the other classes.
        yield signature(f"mcsim.{name}", subject)
    if group_of(subject) == "Exceptions":
        bases = " and ".join(f"`{base.__name__}`" for base in subject.__bases__)
        yield linked(f"A subclass of {bases}.", name)
    yield from sections(text, name)
    members = {key: docstring(method) for key, method in methods(subject).items()}
    if short := [(f"`{key}()`", text) for key, text in members.items() if "\n" not in text]:
        yield table("| Method | Returns |", short, name)
    for key, text in members.items():
        if "\n" in text:
            yield f"#### {name}.{key}"
            yield signature(f"{name}.{key}", getattr(subject, key))
            yield from sections(text, name)


def methods(subject: Any) -> dict[str, Callable[..., Any]]:
    if not inspect.isclass(subject):
        return {}
    found = inspect.getmembers(subject, inspect.isfunction)
    return {name: method for name, method in found if not name.startswith("_")}


def docstring(subject: Any) -> str:
    if text := inspect.getdoc(subject):
        return text
    raise ValueError(f"{subject.__qualname__} is public, and needs a docstring.")


def signature(name: str, subject: Any) -> str:
    """The call without its annotations, which name types that are not public."""
    parameters = inspect.signature(subject).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    call = name + str(inspect.Signature(bare)).replace("'", '"')
    lines = textwrap.fill(call, LINE_LENGTH, subsequent_indent="    ", break_on_hyphens=False)
    return f"```text\n{lines}\n```"


def sections(text: str, own_name: str) -> Iterator[str]:
    """Turn a docstring in Google's style into Markdown blocks."""
    opening, *rest = re.split(r"^(\w+):\n", text, flags=re.MULTILINE)
    yield linked(opening.strip(), own_name)
    for title, indented in zip(rest[::2], rest[1::2], strict=True):
        body = textwrap.dedent(indented).strip()
        if title == "Example":
            yield f"```pycon\n{body}\n```"
        elif title == "Returns":
            yield "**Returns:** " + linked(" ".join(body.split()), own_name)
        else:
            entries = [" ".join(each.split()).split(": ", 1) for each in re.split(r"\n(?! )", body)]
            rows = [(re.sub(r"\w+", r"`\g<0>`", names), meaning) for names, meaning in entries]
            yield table(TABLE_HEADINGS[title], rows, own_name)


def table(heading: str, rows: list[tuple[str, str]], own_name: str) -> str:
    lines = [linked(f"| {first} | {second} |", own_name) for first, second in rows]
    return "\n".join([heading, "| --- | --- |", *lines])


def linked(text: str, own_name: str) -> str:
    """Link the names of public classes, and of the manual's pages."""

    def link(match: re.Match[str]) -> str:
        name = match[1]
        is_other_class = inspect.isclass(PUBLIC.get(name)) and name != own_name
        return f"[`{name}`](#class-{name.lower()})" if is_other_class else match[0]

    return re.sub(r"docs/([\w/-]+\.md)", r"[\1](\1)", re.sub(r"`(\w+)`", link, text))


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
