"""A table with wave heights along one edge and periods along the other."""

import math
import re
from pathlib import Path

import numpy as np

from jaxsph.errors import SetupError, require
from jaxsph.io.sites import evidence
from jaxsph.io.sites.evidence import HIGHEST, LONGEST, SHIFTS, Asked
from jaxsph.io.sites.sea_states import SeaStates, Series
from jaxsph.io.tables import names
from jaxsph.io.tables.text import Row

_NUMBER = r"(\d+(?:[.,]\d+)?)\s*(?:m|cm|s|ft|sec)?"
_RANGE = re.compile(rf"[(\[]?\s*{_NUMBER}(?:\s*(?:-|to|\.\.|;|, )\s*{_NUMBER})?\s*[)\]]?")
_EMPTY = re.compile(r"(?i)|-+|nan|n/?a")
_ROUNDING = 0.02
_LAYOUT = (
    "Put heights down the side and periods along the top, or title a list's columns Hs and Te."
)
_SAY_BINS = "If they are centres, set `bins=centres`."


def _label(row: Row, column: int) -> float:
    """A bin's centre, from a number or a range such as 0.5-1.0 m. NaN if it is neither."""
    if row.cell(column) and math.isfinite(row.values[column]):
        return row.values[column]
    found = _RANGE.fullmatch(row.cell(column))
    ends = [float(x.replace(",", ".")) for x in found.groups() if x] if found else [math.nan]
    return sum(ends) / len(ends)


def _labels(row: Row) -> tuple[int, list[float]]:
    """Where the row's first run of labels starts, and that run."""
    labels = [_label(row, column) for column in range(len(row.cells) + 1)]
    start = next((k for k, x in enumerate(labels) if math.isfinite(x)), len(row.cells))
    end = next(k for k in range(start, len(labels)) if math.isnan(labels[k]))
    return start, labels[start:end]


def _is_monotonic(values: list[float] | Series) -> bool:
    steps = np.diff(values)
    return len(values) >= 2 and bool(np.all(steps > 0) or np.all(steps < 0))


def _value(path: Path, row: Row, column: int) -> float:
    cell = row.cell(column)
    if _EMPTY.fullmatch(cell):
        return 0.0
    if not (value := row.values[column]) >= 0:
        raise row.bad_cell(path, cell, "is not a number of 0 or more. Mend it, or leave it empty.")
    return value


def _body(path: Path, rows: list[Row], side: int) -> list[Row]:
    """The rows that have a label at their side. Totals and footers follow them."""
    rows = [row for row in rows if not row.is_comment]
    labelled = [at for at, row in enumerate(rows) if math.isfinite(_label(row, side))]
    for row in rows[labelled[0] :]:
        is_total = re.search(r"(?i)total|sum|all\b", row.text) or not any(row.cells[: side + 1])
        if not (math.isfinite(_label(row, side)) or row.numbers < 3 or is_total):
            raise row.bad_cell(path, row.cell(side), "is no bin. Write it as 1.25 or 1.0-1.5.")
    return [rows[at] for at in labelled]


def _cells(path: Path, top: Row, below: list[Row]) -> tuple[int, list[Row], list[Series], Series]:
    """The column of the labels, the rows, the labels down and across, and the values."""
    (start, across), side = _labels(top), min(_labels(row)[0] for row in below[:3] if row.numbers)
    body = _body(path, below, side)
    for cell in top.cells:
        if re.match(r"[<>≥≤]\W*\d|[\d.,]+ ?\+", cell):
            raise top.bad_cell(path, cell, "is a bin that has no centre. Give it one.")
    width = max(len(across) - (start == side), *(len(row.cells) - side - 1 for row in body))
    values = np.array([[_value(path, row, side + 1 + k) for k in range(width)] for row in body])
    has_totals = width > 2 and np.allclose(
        values[:, :-1].sum(axis=1), values[:, -1], rtol=_ROUNDING, atol=1e-3 * values.max()
    )
    # A number may stand in the corner, and with spaces between cells the corner may be missing.
    if start == side and (len(across) > width - has_totals):
        across = across[1:]
    require(
        width - has_totals <= len(across),
        f"{path}, line {top.line} has {len(across)} bins for {width} columns. Give each its own.",
    )
    labels = [np.array([_label(row, side) for row in body]), np.array(across)]
    return side, body, labels, values[:, : len(across)]


def _named_period(asked: Asked, own: str, comments: list[Row]) -> tuple[str, tuple[str, ...]]:
    """`own` are the words at the table's edges. With a note if the kind had to be assumed."""
    named, kinds = names.meanings(own), {"Te", "Tp", "other period"}
    others = named & {"calendar", "direction", "velocity", "fp", "part"}
    is_sound = named & kinds and (named & {"Hs", "height"} or "part" not in named)
    fault = f"{asked.path} is not a table over Hs and period: its edges are titled {own!r}."
    require(is_sound or not others, f"{fault} Give a table of seas.")
    named |= set() if named & kinds else names.meanings(" ".join(x.text for x in comments)) & kinds
    if asked.period != "auto" or len(named & {"Te", "Tp"}) == 1:
        return asked.period.replace("auto", "Te" if "Te" in named else "Tp"), ()
    unknown = [x for x in re.findall(r"\bT\w+", own) if names.UNKNOWN in names.meanings(x)]
    require(
        not (named & kinds or unknown or re.search(r"\bT\W?\d", own)),
        f"{asked.path} does not give one of the energy period Te and the peak period Tp. Title its "
        "periods Te or Tp after converting any other kind, or say which they are with `period`.",
        "period",
    )
    return "Te", (f"{asked.path.name} does not name its periods, so they are taken as Te.",)


def _starts_at_edge(labels: Series, totals: Series) -> bool:
    """No sea has a height or a period of zero. Before uneven bins, a zero stands for calms."""
    steps = np.diff(np.sort(labels))
    return bool(labels.min() == 0 < totals[labels.argmin()] and np.isclose(steps[0], steps[:2][-1]))


def read_table(asked: Asked, rows: list[Row]) -> tuple[SeaStates, list[Row]]:
    """With its titles and comments."""
    path = asked.path
    for at, top in enumerate(rows[:-2]):
        start, across = _labels(top)
        is_header = _is_monotonic(across[start == 0 :])
        if is_header and any(row.numbers for row in rows[at + 1 : at + 4]):
            break
    else:
        raise SetupError(f"{path} holds no table over wave height and period. {_LAYOUT}")
    side, body, labels, values = _cells(path, top, rows[at + 1 :])
    is_a_list = len(top.cells) == len(body[0].cells) and top.values[side] > 0
    require(
        all(map(_is_monotonic, labels))
        and values.any()
        and not (is_a_list and _is_monotonic([top.values[side], *labels[0]])),
        f"{path} is not one table over wave height and period with its bins in order. {_LAYOUT}",
    )
    edges = [[row.cell(side) for row in body], top.cells[start:]]
    words = [x for row in (top, *body) for x in row.cells[: side + 1] if not _RANGE.fullmatch(x)]
    words += [x for cell in (*edges[0], *edges[1]) for x in re.findall(r"(?<=\d) ?(ft|cm)", cell)]
    title = [row for row in rows[max(at - 1, 0) : at] if not row.cells[0]]  # Over the columns.
    own = " ".join([*words, *(x for row in title for x in row.cells)]).strip()
    comments = [row for row in rows if row is not top and row not in body]
    name, notes = _named_period(asked, own, comments)
    comments += [top._replace(text=x) for x in words]
    for row in (row for row in comments if row.numbers and re.search(r"(?i)\bcalm", row.text)):
        raise row.bad_cell(path, row.text, "gives calms no bin. Give them a row of height 0.")
    size, unit = evidence.unit_of(asked, "length", None, comments)
    # In metres, only one way round gives seas that do not break. Otherwise the titles say.
    means = [np.average(labels[k], weights=values.sum(axis=1 - k)) for k in (0, 1)]
    order = [x for x in names.phrases(" ".join(words)) if x & {"Hs", "height", "Te", "Tp"}]
    turned = bool(order and order[0] & {"Te", "Tp"})
    if size >= 1 or max(labels[not turned]) > LONGEST:
        turned = bool(means[0] > means[1]) if size >= 1 else not turned
    axes, warnings, kinds = [], list[str](), evidence.bins_of(asked, comments)
    for k, kind, what in zip((turned, not turned), kinds, ("heights", "periods"), strict=True):
        if any(found[2] for found in map(_RANGE.fullmatch, edges[k]) if found):
            kind = "centres"
        elif kind == "auto" and _starts_at_edge(labels[k], values.sum(axis=1 - k)):
            kind = "lower"
            warnings.append(f"The {what} start at 0, so they are taken as lower edges. {_SAY_BINS}")
        notes += (f"The labels of {what} are taken as {kind} edges.",) * bool(SHIFTS.get(kind))
        axes.append(evidence.centred(labels[k], kind))
    height, period = np.meshgrid(size * axes[0], axes[1], indexing="xy" if turned else "ij")
    heights, periods = (f"{x.min():.4g} to {x.max():.4g}" for x in (height, period))
    spans = f"Hs from {heights} m (the file's unit is {unit}) and {name} from {periods} s"
    fault = f"{path} would be a table of {spans}, which are no seas."
    is_real = height.max() < HIGHEST and period.max() < LONGEST
    require(is_real, f"{fault} If the unit is wrong, set `units`. {_LAYOUT}")
    notes = f"Read {path.name} as a table of {spans}.", *notes
    seas = height.ravel(), period.ravel(), values.ravel()
    return SeaStates(*seas, name, True, notes, tuple(warnings)), comments
