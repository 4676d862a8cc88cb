"""Units as people spell them, and the quantity that each one measures."""

import math
import re
from typing import NamedTuple


class Unit(NamedTuple):
    quantity: str
    factor: float = 1.0  # To SI units, with frequencies in Hz.


_SPELLINGS = (
    (r"\bmilli-?(?=[ms])", "m"),
    (r"\bcenti-?", "c"),
    (r"met(er|re)s?\b", "m"),
    (r"sec(ond)?s?\b", "s"),
    (r"\bmin(ute)?s?\b", "min"),
    (r"\b(hours?|hrs?)\b", "h"),
    (r"\b(feet|foot)\b", "ft"),
    (r"\binch(es)?\b", "in"),
    (r"\brad(ian)?s?\b", "rad"),
    (r"\bdeg(ree|r)?s?\b|°", "deg"),
    (r"\bhertz\b|\bcps\b|\bcycles?/s\b", "hz"),
    (r"\bper\b", "/"),
    (r"\b(\w+) squared\b", r"\g<1>2"),
    (r"\bsq(?:uare)?\.? (\w+)", r"\g<1>2"),
    (r"\b([a-z]+) ?[*·.x] ?\1\b", r"\g<1>2"),
    (r"[\s^*·.()\[\]{}$]", ""),
    (r"(hz|rad|deg|s)-1", r"/\1"),
    (r"^/", "1/"),
)
_LENGTHS = {"m": 1.0, "dm": 0.1, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048, "in": 0.0254}
_TIMES = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_TIMES |= dict.fromkeys(("d", "day", "days"), 86400.0)
_FREQUENCIES = {"hz": 1.0, "1/s": 1.0, "mhz": 1e-3, "rad/s": 0.5 / math.pi}
_PER = {"/hz": 1.0, "s": 1.0, "s/rad": 2 * math.pi, "/rad/s": 2 * math.pi}
_OTHERS = {
    "velocity": "kn knots km/h " + " ".join(f"{name}/s" for name in _LENGTHS),
    "acceleration": "g m/s2 ms-2 cm/s2 mm/s2 ft/s2 m/s/s",
    "direction": "deg rad degn degt",
    "pressure": "pa kpa hpa mpa bar mbar dbar psi n/m2",
    "force": "n/m nm newton newtons lbf",
    "voltage": "v mv volt volts ma counts",
    "power": "w kw w/m kw/m",
    "temperature": "degc degf",
    "relative": "- % 1 au db",
}
UNITS = (
    {name: Unit("length", size) for name, size in _LENGTHS.items()}
    | {name: Unit("time", size) for name, size in _TIMES.items()}
    | {name: Unit("frequency", size) for name, size in _FREQUENCIES.items()}
    | {f"{name}2": Unit("variance", size**2) for name, size in _LENGTHS.items()}
    | {
        f"{name}2{per}": Unit("spectrum", size**2 * factor)
        for name, size in _LENGTHS.items()
        for per, factor in _PER.items()
    }
    | {name: Unit(quantity) for quantity, names in _OTHERS.items() for name in names.split()}
)
EXAMPLES = {
    "length": "m, cm, mm, ft, in",
    "time": "s, ms, min, h",
    "frequency": "Hz, mHz, rad/s",
    "variance": "m^2, cm^2",
    "spectrum": "m^2/Hz, cm^2/Hz, m^2 s/rad",
}


def plain(text: str) -> str:
    """One spelling for each unit, which is its key in `UNITS` if it is known."""
    text = text.lower().replace("_per_", "/").replace("_", "/")
    text = re.sub(r"^\W*(in|units?:?) +(?=\w)", "", text)
    for spelling, simple in _SPELLINGS:
        text = re.sub(spelling, simple, text)
    return text


def quantity(unit: str | None) -> str | None:
    return UNITS[unit].quantity if unit in UNITS else None


def is_angular(unit: str | None) -> bool:
    return "rad" in (unit or "")
