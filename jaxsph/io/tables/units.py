"""The quantity that a unit measures, and its size. pint reads the units."""

import functools
import math
import re
from typing import Any, NamedTuple

EXAMPLES = {
    "length": "m, cm, mm, ft, in",
    "time": "s, ms, min, h",
    "frequency": "Hz, mHz, rad/s",
    "variance": "m^2, cm^2",
    "spectrum": "m^2/Hz, cm^2/Hz, m^2 s/rad",
    "power": "kW, MW, W",
}
_OTHERS = "velocity:m/s acceleration:m/s/s pressure:Pa force:N voltage:V flux:W/m energy:J"
_LARGEST = {"length": 2.0, "time": 86400.0}  # Beyond these it is a word, as "a" and "Hm" are.
# People mind no case, so units are read in small letters.
_DEFINED = """hz=Hz w=W kwe=kW mw=MW mwe=MW gw=GW wh=Wh mwh=MWh j=J pa=Pa n=N nm=N*m v=V db=count
    degr=deg degn=deg degt=deg"""
_SPELLINGS = (  # As pint takes them, from the ways of CF and of plain text.
    (r"^\W*(in|units?:?) +(?=\w)|[$^{}\[\]]|\*\*|(?<=illi)-|(?<=enti)-", ""),
    (r"_per_|_", "/"),
    (r"/ ?rad/s", "/(rad/s)"),
    (r"[·.]| x ", " "),
    (r"(?<=[a-z)])(-?[1-4])", r"**\1 "),
    (r"^ *[-1]? *$|^(?= */)", "1"),
)
# Only names and small powers, since pint would work out any sum. Some words are units too.
_UNIT = re.compile(r"(?!(hs|hands?|links?|li|pica)$)1?([^\W\d]|\*\*-?\d |[*/()°% ]){,60}")


class Unit(NamedTuple):
    quantity: str | None = None
    factor: float = 1.0  # To SI units, with angles in whole turns, so that a frequency is in Hz.
    radians: int = 0  # The power of the angle in it.


@functools.cache
def _registry() -> tuple[Any, dict[Any, str]]:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in _DEFINED.split():
        registry.define(definition)
    usual = [(name, x.split(",")[0]) for name, x in EXAMPLES.items()]
    usual += [tuple(pair.split(":")) for pair in _OTHERS.split()]  # type: ignore[misc]
    return registry, {registry.Unit(unit).dimensionality: name for name, unit in usual}


@functools.lru_cache(4096)
def parse(text: str | None) -> Unit:
    """Its quantity is None if the text is no unit."""
    plain = re.sub(r"\bmW\b", "milliwatt", re.sub(r"^\((.*)\)$", r"\1", text or "")).lower()
    for spelling, simple in _SPELLINGS:
        plain = re.sub(spelling, simple, plain)
    if not text or not _UNIT.fullmatch(plain):
        return Unit()
    registry, quantities = _registry()
    try:
        base = registry.Quantity(1.0, registry.parse_units(plain)).to_base_units()
    except Exception:  # Its parser fails on other text in many ways.
        return Unit()
    radians, size = int(dict(base.unit_items()).get("radian", 0)), float(base.magnitude)
    name = quantities.get(base.dimensionality, None if base.dimensionality else "relative")
    if name is None or not 1e-9 <= size <= _LARGEST.get(name, 1e10):
        return Unit()
    factor = size * math.tau**-radians if radians else float(f"{size:.12g}")
    return Unit("direction" if name == "relative" and radians else name, factor, radians)
