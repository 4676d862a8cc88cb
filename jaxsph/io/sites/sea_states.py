"""`SeaStates`, and the words and units by which files name wave heights and periods."""

import dataclasses
import re
from pathlib import Path

import numpy as np
from jaxtyping import Float

from jaxsph.errors import require
from jaxsph.io.tables import units

Column = Float[np.ndarray, " seas"]

_NAMES = {
    "Hs": r"h ?(s|m ?[0o]|sig|1/3)|v?hm0|wvht|swh|(sig\w* )?(wave )?heights?",
    "Te": r"t ?e|v?tm ?-? ?1 ?,? ?0|energy (wave )?period|inverse frequency moment",
    "Tp": r"t ?p|dpd|vtpk|pp1d|(peak|dominant) (wave )?period"
    r"|period at variance spectral density maximum",
    "another period": r"t ?z|v?tm ?0[12]|apd|zero (up ?|down ?)?crossing"
    r"|(mean|average) (wave )?period",
    "weight": r"weights?|occurr?ences?|probability|prob|frequency|percent(age)?|share"
    r"|counts?|hours",
}
_PARTITION = r"\b(max\w*|swell|wind|ww|sw[12]|std|direction)\b"
_POWERS = {"w": 1e-3, "kw": 1.0, "mw": 1e3}


@dataclasses.dataclass(frozen=True, eq=False)
class SeaStates:
    """Seas at the file's own scale, each with a value.

    Attributes:
        height: Hm0 (m).
        period: In seconds, of the kind that `period_name` says: "Te" or "Tp".
        value: At a site, how often the sea occurs; these sum to 1. In a power matrix, kW.
        is_table: Whether the seas are the centres of a table's cells, empty ones included.
        notes: What was read, converted, assumed or left out, in sentences.
        warnings: What the user should check.
    """

    height: Column
    period: Column
    value: Column
    period_name: str
    is_table: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def _words(text: str) -> str:
    return " ".join(re.split(r"[\s_]+", text.lower()))


def names_in(text: str) -> list[str]:
    """Which of the quantities a title mentions."""
    return [name for name, words in _NAMES.items() if re.search(rf"\b({words})\b", _words(text))]


def name_of(title: str) -> str | None:
    """What a column holds. A part of the sea, such as its swell, is not the sea."""
    return None if re.search(_PARTITION, _words(title)) else next(iter(names_in(title)), None)


def height_factor(text: str) -> float:
    """To metres, by the first unit of length in the text."""
    found = (units.UNITS.get(units.plain(word)) for word in re.findall(r"[^\W\d_]{2,}|\bm\b", text))
    lengths = (x.factor for x in found if x and x.quantity == "length" and x != units.UNITS["in"])
    return next(lengths, 1.0)


def power_factor(text: str) -> float:
    """To kW."""
    found = re.findall(r"(?i)(?:[(\[]|\bin )\s*([km]?w)\b(?!/)", text)
    return _POWERS[found[0].lower()] if found else 1.0


def period_name(path: Path, named: list[str], asked: str) -> tuple[str, tuple[str, ...]]:
    """The kind of period, with a note if it had to be assumed."""
    if asked != "auto":
        return asked, ()
    kinds = [name for name in ("Te", "Tp") if name in named]
    require(
        len(kinds) == 1 or not (kinds or "another period" in named),
        f"{path} does not give one of the energy period Te and the peak period Tp. Title its "
        "periods Te or Tp, after converting any other kind.",
    )
    if kinds:
        return kinds[0], ()
    return "Te", (f"{path.name} does not name its periods, so they are taken as Te.",)
