"""XML from users' files, within limits. No DTD is fetched and no entity is expanded."""

import math
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from mcsim import limits
from mcsim.errors import InputError

_MOST_CHILDREN = 70_000  # A workbook has at most 65,490 styles and 16,384 columns.
_LONG_LISTS = ("sheetData", "sst")  # A sheet's rows, and the workbook's texts.
_BLOCK = 500_000


class XmlReader:
    """Reads the XML of one file, which has several parts if it is a workbook."""

    def __init__(self, file: str) -> None:
        self._file, self._elements = file, 0
        self._room: list[float] = []  # For more children, in each element that is open.

    def check(self, content: bytes | str) -> None:
        """Refuse XML that is past a limit, without keeping it. Bad XML raises ExpatError."""
        # Expat holds a whole tag before it reports it.
        blocks = (content[at : at + _BLOCK] for at in range(0, len(content) - _BLOCK, _BLOCK))
        if not all(("<" in each if isinstance(each, str) else b"<" in each) for each in blocks):
            message = f"has an XML tag or text longer than the limit of {_BLOCK:,} characters."
            raise InputError(f"{message} Is it the right file?", file=self._file)
        self._room = [math.inf]
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.StartDoctypeDeclHandler = self._check_doctype
        parser.SkippedEntityHandler = self._refuse_entities
        parser.Parse(content, True)

    def tree(self, text: str) -> Element:
        """The root element. Each element gains the attribute "line"."""
        try:
            self.check(text)
        except expat.ExpatError as error:
            message = f"is damaged XML ({error}). Export it again."
            raise InputError(message, file=self._file) from None
        builder, parser = TreeBuilder(), expat.ParserCreate()
        parser.StartElementHandler = lambda tag, attributes: builder.start(
            tag, attributes | {"line": str(parser.CurrentLineNumber)}
        )
        parser.EndElementHandler, parser.CharacterDataHandler = builder.end, builder.data
        parser.buffer_text = True
        parser.Parse(text, True)
        return builder.close()

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._room[-1] -= 1
        if self._room[-1] < 0:
            message = f"has more than the limit of {_MOST_CHILDREN:,} XML elements in one list."
            raise InputError(f"{message} Save the table alone, as CSV.", file=self._file)
        self._room.append(math.inf if tag.endswith(_LONG_LISTS) else _MOST_CHILDREN)
        self._elements += 1
        if len(self._room) - 1 > limits.XML_NESTING:
            message = f"is nested deeper than the limit of {limits.XML_NESTING} XML elements."
            raise InputError(f"{message} Is it the right file?", file=self._file)
        if self._elements > limits.XML_ELEMENTS:
            message = f"has more than the limit of {limits.XML_ELEMENTS:,} XML elements."
            raise InputError(f"{message} Save the table alone, as CSV.", file=self._file)

    def _end(self, tag: str) -> None:
        self._room.pop()

    def _check_doctype(self, name: str, system: object, public: object, inline: int) -> None:
        if inline:
            self._refuse_entities()

    def _refuse_entities(self, *details: object) -> NoReturn:
        message = "has XML entities or declarations of its own, which are never expanded."
        raise InputError(f"{message} Export it again without them.", file=self._file)
