"""TOML, with messages for the slips that word processors and other locales bring."""

import re
import tomllib
import unicodedata
from typing import Any

from mcsim.errors import InputError

_CAUSES = (
    ("[“”‘’„«»＂]", 'It has curly quotes: use straight ones (").'),
    (r"=\s*[-+]?\d+,\d", "Write a decimal point, not a comma, and no commas between thousands."),
    (r"\d\s*[%％]", "Write a fraction, such as 0.15 for 15%."),
    (r"[\uff01-\uff5e\u3000]", "It has full-width characters: type them as half-width."),
    ("[\u2212\u2013\u2014]", "It has a typographic dash: use a plain minus (-)."),
    (r"[\u00a0\u2000-\u200f\u202f\ufeff]", "It has an unusual space: type a plain one."),
    (r'"[^"]*\\', "Write a path with / or in single quotes: in double quotes, \\ is an escape."),
    (r"\d\s*/\s*\d", "Write one number, not a fraction."),
    (r"[=\[,]\s*-?\.\d|\d\.(?!\d)", "Write a digit on both sides of a decimal point."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true or false in small letters."),
    (r"=\s*[-+]?[\d.]+\s*[a-df-zA-DF-Z°]", "Leave out the unit: all is in kN, m, kPa and degrees."),
    (r"=\s*(?!true|false)[^\W\d]", 'Put text in quotes (").'),
    (r'^[^"=]*[^\x00-\x7f]', 'Put a name that is not in the Latin alphabet in quotes (").'),
)


def parse_toml(text: str, file: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text), file=file) from None
    except (RecursionError, ValueError):
        message = "is nested too deeply, or has a number with too many digits."
        raise InputError(message, file=file) from None


def _explain(fault: str, text: str) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", fault)
    lines = text.rstrip().split("\n")
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()[:500]
    code = line.split("#")[0]
    # Quoted text may hold anything; only its backslashes can be at fault.
    code = re.sub(r'"[^"\\]*"', '""', code)
    cause = next((remedy for pattern, remedy in _CAUSES if re.search(pattern, code)), "")
    if "overwrite" in fault or "twice" in fault or "Duplicate" in fault:
        cause = "Give each key and table only once."
    reason = fault.split(" (at ")[0]
    return f"line {number} is not valid TOML ({reason}). {cause}".strip() + f"\n    {line[:160]}"


def parse_value(text: str) -> Any:
    """A TOML value from the command line. A shell strips quotes, so other text stands as it is."""
    try:
        document = tomllib.loads(f"value = {unicodedata.normalize('NFC', text)}")
    except (ValueError, RecursionError):
        return text.strip()
    return document["value"] if len(document) == 1 else text
