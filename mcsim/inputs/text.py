"""Decoding users' files, whichever program saved them."""

import codecs
from pathlib import Path

from mcsim import limits
from mcsim.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = {"cp932": "Shift-JIS", "cp1252": "Windows-1252"}


def read_bytes(path: Path) -> bytes:
    """A file's content, or an InputError that says why it cannot be had."""
    try:
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"cannot be read ({reason}). Check the path.", file=str(path)) from None
    if len(content) > limits.FILE_BYTES:
        message = (
            f"is larger than the limit of {limits.FILE_BYTES // 10**6} MB. Is it the right file?"
        )
        raise InputError(message, file=str(path))
    return content


def decode(content: bytes, file: str, warnings: list[str]) -> str:
    """The text, with "\\n" for line ends. A guessed code page adds to `warnings`."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a workbook or an archive. Save it as text or CSV.", file=file)
    try:
        text = content.decode(_unicode_encoding(content))
    except UnicodeDecodeError:
        text = _decode_legacy(content, file, warnings)
    # Old DOS tools end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def _unicode_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content.count(0) > len(content) / 4:  # UTF-16 without its mark
        return "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    return "utf-8"


def _decode_legacy(content: bytes, file: str, warnings: list[str]) -> str:
    readings = {}
    for encoding in _LEGACY:
        try:
            readings[encoding] = content.decode(encoding)
        except UnicodeDecodeError:
            continue
    if not readings or 0 in content:
        message = "is not text in UTF-8, UTF-16, Shift-JIS or Windows-1252. Save it as UTF-8."
        raise InputError(message, file=file)
    encoding = next(iter(readings))
    if len(readings) == 2 and not _looks_japanese(readings["cp932"]):
        encoding = "cp1252"
    lines = readings[encoding].splitlines()
    sample = next((line for line in lines if not line.isascii()), "").strip()[:60]
    warnings.append(
        f"{file} is not UTF-8, and was read as {_LEGACY[encoding]}. "
        f"If this looks wrong, save it as UTF-8: {sample}"
    )
    return readings[encoding]


def _looks_japanese(text: str) -> bool:
    """Whether the text is Japanese. Misread Western text has only rare kanji and narrow kana.

    Statistical detectors miss on files like ours, which hold a handful of such characters.
    """
    pairs = [letter.encode("cp932", "replace") for letter in text if not letter.isascii()]
    # Curly quotes and dashes (0x91 to 0x97) before a letter also look like common kanji.
    common = [p for p in pairs if len(p) == 2 and p[0] <= 0x98 and (p[0] < 0x91 or p[1] > 0x7F)]
    return len(common) >= len(pairs) / 4
