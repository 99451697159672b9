"""Every key of a study as tables: its value as written or its default, its unit and its meaning."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from mcsim.inputs.schema import About, Table, about_keys
from mcsim.models.description import Description
from mcsim.reports.definitions import abridged_text
from mcsim.results import TextTable, without_empty_columns
from mcsim.study.glossary import NOTHING, with_unit

_MOST_COLUMNS, _MOST_ITEMS = 7, 1000
_DEFINED_ELSEWHERE = ("model.responses", "model.limit_states")


class _Key(NamedTuple):
    path: str
    value: str
    about: About


class _Items(NamedTuple):
    """A list of tables, or a table of tables. Each item's paths start inside that item."""

    path: str
    about: About
    keys: dict[str, list[_Key]]  # By the item's index or name.


def as_typed(value: Any) -> str:
    """An input with all its digits."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_inline(each)}" for key, each in value.items())
    return "-" if value is None else str(value)


def _inline(value: Any) -> str:
    return f"{{{as_typed(value)}}}" if isinstance(value, dict) else as_typed(value)


def key_tables(name: str, checked: Any, written: Any, model: Description) -> list[TextTable]:
    """A table of the keys under `name`, then one for each list whose items differ.

    `checked` is that part of the checked study, and `written` the same part of its TOML.
    """
    rows: list[list[str]] = []
    lists: list[TextTable] = []
    for entry in _Reader(model).entries(name, NOTHING, checked, written):
        if isinstance(entry, _Items):
            shared, varying = _sorted_out(entry)
            lists += _items_tables(entry, varying)
        else:
            shared = [entry]
        rows += [
            [
                key.path.removeprefix(f"{name}."),
                key.value,
                key.about.unit or "-",
                key.about.text or "-",
            ]
            for key in shared
        ]
    notes = ("A * in a key stands for each item.",) if any("*." in r[0] for r in rows) else ()
    table = TextTable(f"Keys of [{name}]", ["key", "value", "unit", "meaning"], rows, notes)
    return [without_empty_columns(table), *lists]


class _Reader:
    def __init__(self, model: Description) -> None:
        self._worked_out = {f"model.{path}": value for path, value in model.worked_out.items()}
        self._unused = tuple(f"model.{path}." for path in model.unused)

    def entries(self, path: str, about: About, value: Any, written: Any) -> Iterator[_Key | _Items]:
        """`written` is None for a key that the study leaves out."""
        value = self._worked_out.get(path) if value is None else value
        is_unused = written is None and f"{path}.".startswith(self._unused)
        if value is None or is_unused or path in _DEFINED_ELSEWHERE:
            return
        if isinstance(value, Table) and about.unit:  # One quantity, such as a random field.
            keys = self._flat(path, self._inside(path, value, written))
            yield _Key(path, ", ".join(f"{key.path} = {key.value}" for key in keys), about)
        elif isinstance(value, Table) or (isinstance(value, dict) and value and not about.text):
            yield from self._inside(path, value, written)
        elif items := _tables_in(value):
            given = _tables_in(written) or {}
            keys_by_item = {
                label: self._flat(at := f"{path}.{label}", self._inside(at, item, given.get(label)))
                for label, item in items.items()
            }
            yield _Items(path, about, keys_by_item)
        elif written is not None:
            yield _Key(path, abridged_text(as_typed(written)) or '""', about)
        else:
            shown = f"{value:.6g}" if isinstance(value, float) else as_typed(value)
            yield _Key(path, f"{'none' if value in ([], {}, '') else shown} (default)", about)

    def _inside(self, path: str, table: Any, written: Any) -> Iterator[_Key | _Items]:
        is_checked = isinstance(table, Table)
        abouts = about_keys(type(table)) if is_checked else {}
        given = written if isinstance(written, dict) else {}
        for key, value in table if is_checked else table.items():
            # A key that was given under another spelling is still no default.
            stand_in = value if not is_checked or key in table.model_fields_set else None
            stand_in = None if is_checked and written is None else stand_in
            about = abouts.get(key, NOTHING)
            yield from self.entries(f"{path}.{key}", about, value, given.get(key, stand_in))

    def _flat(self, path: str, entries: Iterator[_Key | _Items]) -> list[_Key]:
        """The keys by their paths inside `path`, with those of inner lists spelt out."""
        keys = []
        for entry in entries:
            inner = entry.path.removeprefix(f"{path}.")
            if isinstance(entry, _Key):
                keys.append(entry._replace(path=inner))
            else:
                for label, own in entry.keys.items():
                    keys += [key._replace(path=f"{inner}.{label}.{key.path}") for key in own]
        return keys


def _tables_in(value: Any) -> Mapping[str, Any] | None:
    """The items of a list or a table that holds nothing but tables, by index or name."""
    items = dict(enumerate(value)) if isinstance(value, list) else value
    if isinstance(items, dict) and all(isinstance(v, Table | dict) for v in items.values()):
        return {str(label): item for label, item in items.items()}
    return None


def _sorted_out(items: _Items) -> tuple[list[_Key], list[_Key]]:
    """A row for each of the items' keys, and the keys that need a table of their values."""
    values: dict[str, list[_Key]] = {}
    for keys in items.keys.values():
        for key in keys:
            values.setdefault(key.path, []).append(key)
    count = len(items.keys)
    label = next(iter(items.keys)) if count == 1 else "*"
    rows = [_Key(items.path, f"{count:,} item{'' if count == 1 else 's'}", items.about)]
    varying = []
    for path, keys in values.items():
        first = keys[0]._replace(path=f"{items.path}.{label}.{path}")
        if len(keys) == count and len({key.value for key in keys}) == 1:
            rows.append(first)
            continue
        varying.append(keys[0])
        if first.about.text:
            rows.append(first._replace(value="by item, below"))
    return rows, varying


def _items_tables(items: _Items, varying: list[_Key]) -> Iterator[TextTable]:
    shown = dict(list(items.keys.items())[:_MOST_ITEMS])
    values = {label: {key.path: key.value for key in keys} for label, keys in shown.items()}
    notes = (f"The study file has all {len(items.keys):,}.",) * (len(items.keys) > len(shown))
    parts = -(-len(varying) // _MOST_COLUMNS)
    for part in range(parts):
        some = varying[part * len(varying) // parts : (part + 1) * len(varying) // parts]
        columns = ["item", *(with_unit(key.path, key.about.unit) for key in some)]
        rows = [[label, *(own.get(key.path, "-") for key in some)] for label, own in values.items()]
        yield TextTable(items.path + (", continued" if part else ""), columns, rows, notes)
