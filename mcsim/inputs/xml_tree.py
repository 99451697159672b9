"""XML from users' files, within limits. No DTD is fetched and no entity is expanded."""

from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from mcsim import limits
from mcsim.errors import InputError


class XmlReader:
    """Reads the XML of one file, which has several parts if it is a workbook."""

    def __init__(self, file: str) -> None:
        self._file, self._elements, self._depth = file, 0, 0

    def check(self, content: bytes | str) -> None:
        """Refuse XML that is past a limit, without keeping it. Bad XML raises ExpatError."""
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
        self._depth += 1
        self._elements += 1
        if self._depth > limits.XML_NESTING:
            message = f"is nested deeper than the limit of {limits.XML_NESTING} XML elements."
            raise InputError(f"{message} Is it the right file?", file=self._file)
        if self._elements > limits.XML_ELEMENTS:
            message = f"has more than the limit of {limits.XML_ELEMENTS:,} XML elements."
            raise InputError(f"{message} Save the table alone, as CSV.", file=self._file)

    def _end(self, tag: str) -> None:
        self._depth -= 1

    def _check_doctype(self, name: str, system: object, public: object, inline: int) -> None:
        if inline:
            self._refuse_entities()

    def _refuse_entities(self, *details: object) -> NoReturn:
        message = "has XML entities or declarations of its own, which are never expanded."
        raise InputError(f"{message} Export it again without them.", file=self._file)
