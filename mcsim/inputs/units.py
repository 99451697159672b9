"""The units that a table's headings may carry, and their sizes in kN, m and degrees."""

import math
import re
import unicodedata
from typing import NamedTuple

FOOT, INCH = 0.3048, 0.0254  # m
_POUND, _TONNE = 0.0044482216152605, 9.80665  # kN


class Unit(NamedTuple):
    base: str  # The unit of the same kind that the built-in models take; "-" for a pure number.
    size: float  # In `base`.


# Each line is one unit's spellings, as `fold_unit` leaves them.
_SIZES = {
    "m": {
        "m metre metres meter meters メートル": 1.0,
        "cm": 0.01,
        "mm": 0.001,
        "ft feet foot '": FOOT,
        'in inch inches "': INCH,
    },
    "m²": {"m2": 1.0, "cm2": 1e-4, "mm2": 1e-6, "ft2": FOOT**2, "in2": INCH**2},
    "m³": {"m3": 1.0},
    "m⁴": {"m4": 1.0, "cm4": 1e-8, "mm4": 1e-12},
    "kN": {"kn": 1.0, "mn": 1e3, "n": 1e-3, "tf": _TONNE, "kip kips": 1e3 * _POUND, "lbf": _POUND},
    "kN/m": {"kn/m n/mm": 1.0, "mn/m kn/mm": 1e3, "tf/m": _TONNE},
    "kN·m": {"knm": 1.0, "mnm": 1e3, "tfm": _TONNE},
    "kPa": {
        "kpa kn/m2": 1.0,
        "mpa n/mm2 mn/m2": 1e3,
        "gpa kn/mm2": 1e6,
        "pa n/m2": 1e-3,
        "tf/m2": _TONNE,
        "kgf/cm2": 10 * _TONNE,
        "psf": _POUND / FOOT**2,
        "ksf": 1e3 * _POUND / FOOT**2,
        "tsf": 2e3 * _POUND / FOOT**2,
        "psi": _POUND / INCH**2,
        "ksi": 1e3 * _POUND / INCH**2,
    },
    "kN/m³": {"kn/m3": 1.0, "mn/m3": 1e3, "tf/m3": _TONNE, "pcf": _POUND / FOOT**3},
    "degrees": {"deg degree degrees ° 度": 1.0, "rad radian radians": 180 / math.pi},
    "s": {"s sec": 1.0},
    "-": {
        "- – — − ー none": 1.0,
        "% percent": 0.01,
        "blows blow bpf blows/ft blows/foot blows/12in 回 回/30cm": 1.0,
        "blows/30cm blows/300mm blows/0.3m blows/0.30m": 1.0,
    },
}
_UNITS = {
    spelling: Unit(base, size)
    for base, sizes in _SIZES.items()
    for spellings, size in sizes.items()
    for spelling in spellings.split()
}
_BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]", re.DOTALL)
_LONGEST_HEADING = 200


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit in `Depth (m)` or `Depth [ft]`. The unit is "" if there is none."""
    plain = heading.translate(str.maketrans("（）［］", "()[]")).strip()
    match = _BRACKETED.fullmatch(plain) if len(plain) <= _LONGEST_HEADING else None
    return (match[1].strip(), match[2].strip()) if match else (heading, "")


def fold_unit(text: str) -> str:
    """One spelling for `kN/m²`, `KN / m^2` and the like."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).casefold()
    return re.sub(r"[\s^*·⋅・]|\.(?!\d)|(?<=n)-(?=m)", "", plain.replace(" per ", "/"))


def find_unit(text: str) -> Unit | None:
    return _UNITS.get(fold_unit(text))
