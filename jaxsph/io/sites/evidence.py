"""What a file's titles and comments say of its units and bins. Where they leave doubt, it asks."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jaxsph.errors import SetupError, require
from jaxsph.io.sites.sea_states import Series
from jaxsph.io.tables import headers, names, units
from jaxsph.io.tables.text import Row

HIGHEST, LONGEST = 30.0, 40.0  # Of any sea, in m and s.
SHIFTS = {"centres": 0.0, "lower": 0.5, "upper": -0.5}  # From a label to its bin's centre.
_OTHER_THINGS = {"part", "place", "velocity", "pressure", "temperature"}


class Asked(NamedTuple):
    """The arguments of `read_site` and `read_power_matrix`."""

    path: Path
    period: str
    units: str | None
    bins: Sequence[str]
    columns: Sequence[str | int] | None = None
    power_unit: str | None = None


def unit_of(asked: Asked, quantity: str, own: str | None, rows: list[Row]) -> tuple[float, str]:
    """The size and the name of the heights' or the powers' unit. `own` is in a column's title."""
    key, usual = ("units", "m") if quantity == "length" else ("power_unit", "kW")
    answer = f"Say which it is with `{key}`, such as {units.EXAMPLES[quantity]}."
    if given := getattr(asked, key) or own:
        fault = f"{asked.path}: {given!r} is no unit of {quantity}. {answer}"
        require(units.parse(given).quantity == quantity, fault, key)
    claims, doubts = {units.parse(given).factor: given} if given else {}, []
    for remark in headers.remarks(rows if getattr(asked, key) is None else []):
        subjects, measures = remark.subjects, remark.unit.quantity
        is_of_heights = "Hs" in subjects or names.UNKNOWN not in subjects
        if measures == quantity or (quantity, measures) == ("power", "flux"):
            is_ours = (quantity == "power" or is_of_heights) and not subjects & _OTHER_THINGS
            if is_ours and not remark.has_number:
                claims.setdefault(remark.unit.factor, remark.word)
            elif quantity == "power" or "Hs" in subjects or not subjects & _OTHER_THINGS:
                doubts += [remark] * (remark.unit.factor != units.parse(usual).factor)
        elif quantity == "power" and (measures == "energy" or remark.word in ("%", "percent")):
            doubts += [remark] * (not remark.has_number)
    require(len(claims) < 2, f"{asked.path} names {' and '.join(claims.values())}. {answer}", key)
    if doubts and not claims:
        fault = f"{asked.path}, line {doubts[0].line} names the unit {doubts[0].word}"
        what = "heights" if quantity == "length" else "powers"
        raise SetupError(
            f"{fault}, which may or may not be that of the {what}. {answer}", field=key
        )
    return next(iter(claims.items()), (units.parse(usual).factor, f"{usual}, assumed"))


def bins_of(asked: Asked, rows: list[Row]) -> Sequence[str]:
    """What the labels of heights and of periods stand for, or "auto" where nothing says."""
    said = [(row, names.meanings(row.text)) for row in rows]
    said = [(row, x) for row, x in said if x & {"edge", "centres"} or "bin" in row.text.lower()]
    found = set().union(*(x for _, x in said)) & {*SHIFTS, "edge"}
    if "auto" not in asked.bins or not found:
        return asked.bins
    kinds, subjects = found - {"edge"}, set().union(*(x for _, x in said))
    is_of_one = bool(subjects & {"Hs", "height"}) != bool(subjects & {"Te", "Tp", "period"})
    fault = f"{asked.path}, line {said[0][0].line} leaves in doubt what the bins' labels stand for."
    answer = "Set `bins` to centres, lower or upper, or to one for heights and one for periods."
    require(
        kinds == {"centres"} or (len(kinds) == 1 and not is_of_one), f"{fault} {answer}", "bins"
    )
    return [min(kinds) if given == "auto" else given for given in asked.bins]


def centred(labels: Series, kind: str) -> Series:
    """Each edge's bin reaches to the next edge, and the outermost is as wide as its neighbour."""
    edges, at = np.unique(labels, return_inverse=True)
    if not SHIFTS.get(kind) or len(edges) < 2:
        return labels
    widths = np.pad(np.diff(edges), (0, 1) if kind == "lower" else (1, 0), mode="edge")
    return np.maximum(labels + SHIFTS[kind] * widths[at], labels / 2)
