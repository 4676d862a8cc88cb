"""A list or a series of seas: which of its columns hold the height, the period and the weight."""

import functools
import io
import math
import re
from collections.abc import Callable

import numpy as np

from jaxsph.errors import SetupError, require
from jaxsph.io.sites import evidence
from jaxsph.io.sites.evidence import HIGHEST, LONGEST, Asked
from jaxsph.io.sites.sea_states import SeaStates, Series
from jaxsph.io.tables import headers, names, text, units
from jaxsph.io.tables.columns import Grid, numbered
from jaxsph.io.tables.text import Row

_MISSING = re.compile(r"(?i)|-+|mm|nan|n/?a|null|none|#n/a")
_SUMS = re.compile(r"(?i)\W*(total|sum|mean|average)")
_PERIODS = {"Te", "Tp", "fp", "other period", "period"}
_CORNER = {"Hs", *_PERIODS}
_WEIGHTS = {"weight", "share"}
_KNOWN = {*_CORNER, *headers.NO_SEA, "height", "place"}
_HEADER_ROWS = 60
_CALM = 0.25  # Buoys give no period below this height (m).
_DAY, _YEAR = 86400.0, 365.25
_NAME_THEM = "Name the columns as in `columns=[Hs,Te]`, with the weights' third if there are any."


def _fit(column: headers.Column, *meanings: str) -> int:
    """2 if the title is a name of that, 1 if it has words that mean nothing here too, else 0."""
    found = [x for x in names.phrases(column.name) if names.FILLER not in x]
    others = [x for x in found if not x & set(meanings)]
    harmless = {names.UNKNOWN, "height", "period", "spectrum", "place", "share", "centres"}
    return 0 if others == found or any(not x & harmless for x in others) else 1 + (not others)


def _fits_period(kind: str, column: headers.Column) -> int:
    """The unit counts too: ERA5's tp is its rain, in metres."""
    return _fit(column, kind) * (column.measures in (None, "time", "frequency"))


def _one(asked: Asked, grid: Grid, what: str, fit: Callable[[headers.Column], int]) -> int | None:
    """The column that fits best. Several may, if they say much the same."""
    fits = [fit(x) * np.isfinite(grid.values[:, k]).any() for k, x in enumerate(grid.columns)]
    found = [k for k, x in enumerate(fits) if x == max(fits) > 0]
    sizes = [grid.values[:, k] / (np.nansum(grid.values[:, k]) or 1) for k in found]
    sizes = sizes if what == "the weight" else [grid.values[:, k] for k in found]
    titles = " and ".join(repr(grid.columns[k].title) for k in found)
    are_alike = all(np.nansum(np.abs(x - sizes[0])) <= 0.1 * np.nansum(x) for x in sizes)
    require(are_alike, f"{asked.path}: {titles} could each be {what}. {_NAME_THEM}", "columns")
    return found[0] if found else None


def _weight(asked: Asked, grid: Grid, taken: list[int], is_series: bool) -> int | None:
    columns, period = grid.columns, grid.values[:, taken[1]]
    doubts: dict[headers.Column, int] = {}
    for k, (column, values) in enumerate(zip(columns, grid.values.T, strict=True)):
        found, total = names.meanings(column.name), np.nansum(values)
        is_named = _fit(column, *_WEIGHTS, "time", "calendar") if found & _WEIGHTS else 0
        varies = np.any(values > 0) and np.nanmin(values) >= 0 and len(set(values)) > 1
        is_known = not found & _WEIGHTS and found & _KNOWN
        counts = not is_named and values[0] in (0, 1) and np.all(np.diff(values) == 1)
        has_unit = column.measures not in (None, "relative", "time")
        is_strong = is_named == 2 or (is_named and "weight" in found)
        if k in taken or is_known or counts or has_unit or (is_series and not is_strong):
            continue
        is_whole = any(abs(total / x - 1) < 0.02 for x in (1, 100, 8766))
        is_plain = not is_series and not np.all(np.abs(values * period - 1) < 0.4)  # Or in Hz.
        is_sure = is_named and (is_whole or (is_named == 2 and ("weight" in found or is_plain)))
        doubts |= {column: is_named if is_sure else 0} if is_sure or varies else {}
    sure = _one(asked, grid, "the weight", lambda x: doubts.get(x, 0))
    fault = f"{asked.path}: is {' or '.join(repr(x.title) for x in doubts)} how often a sea occurs?"
    require(sure is not None or not doubts, f"{fault} {_NAME_THEM}", "columns")
    return sure


def _chosen(asked: Asked, grid: Grid, is_series: bool) -> list[int]:
    if asked.columns:
        return [numbered(asked.path, grid, wanted, "columns") for wanted in asked.columns]
    height = _one(asked, grid, "Hs", lambda x: 2 * _fit(x, "Hs") or _fit(x, "height") // 2)
    kinds = {"auto": "Te Tp fp period", "Te": "Te period", "Tp": "Tp fp period"}[asked.period]
    fits = {kind: functools.partial(_fits_period, kind) for kind in kinds.split()}
    periods = (_one(asked, grid, kind, fit) for kind, fit in fits.items())
    period = next((k for k in periods if k is not None), None)
    if height is None or period is None:
        wanted = "Hs" if height is None else asked.period.replace("auto", "Te or Tp")
        listing = ", ".join(repr(x.title) for x in grid.columns[:30])
        fault = f"{asked.path} has no column of {wanted} by a known name. It has {listing}."
        raise SetupError(f"{fault} Convert any other kind. {_NAME_THEM}", field="columns")
    weight = _weight(asked, grid, [height, period], is_series)
    return [k for k in (height, period, weight) if k is not None]


def _times(grid: Grid) -> Series | None:
    """Of a series, in seconds, or NaN if they have no known unit."""
    parts = [k for k, x in enumerate(grid.columns) if _fit(x, "calendar") == 2]
    for k, (column, values) in enumerate(zip(grid.columns, grid.values.T, strict=True)):
        if np.isfinite(text.seconds([row[k] for row in grid.cells[:1]])).any():
            return text.seconds([row[k] for row in grid.cells])
        steps = np.diff(values)  # Durations are neither as even as times, nor as large as dates.
        is_even = np.all(steps > 0) and 2 * np.isclose(steps, steps[:1]).sum() > len(steps)
        if column.meaning == "time" and (is_even or column.unit == "s" or not np.any(values < 1e4)):
            return values * (1 if column.unit == "s" else math.nan)
    return grid.values[:, parts[:3]] @ [372, 31, 1] * _DAY if len(parts) >= 3 else None


def read_list(asked: Asked, grid: Grid, comments: list[Row], source: str = "") -> SeaStates:
    """`source` says what the seas were read from, if not from columns."""
    path, times = asked.path, _times(grid)
    taken = _chosen(asked, grid, times is not None)
    (of_height, of_period, *_), values = (grid.columns[k] for k in taken), grid.values[:, taken]
    for at, n in np.argwhere(np.isnan(values)) if grid.cells else ():
        if not _MISSING.fullmatch(cell := grid.cells[at][taken[n]]):
            fault = f"{path}, line {grid.lines[at]}: {cell[:40]!r} is not a number."
            raise SetupError(f"{fault} Mend or delete the line.")
    is_given = (values >= 0) & ~np.isin(np.floor(values), (99, 999, 9999, 99999))
    height, period = np.where(is_given, values, np.nan).T[:2]
    size, unit = evidence.unit_of(asked, "length", of_height.unit, comments)
    named = names.meanings(of_period.name)
    kind = "Te" if "Te" in named else "Tp" if named & {"Tp", "fp"} else asked.period
    kind = kind if asked.period == "auto" else asked.period
    require(kind != "auto", f"{path}: is {of_period.title!r} Te or Tp? Set `period`.", "period")
    fits = of_period.measures in (None, "frequency" if "fp" in named else "time")
    require(fits, f"{path}: the unit of {of_period.title!r} does not fit. {_NAME_THEM}", "columns")
    period = np.where(period > 0, period * units.parse(of_period.unit).factor, np.nan)
    bins = evidence.bins_of(asked, comments * (times is None))
    height, period = evidence.centred(height, bins[0]) * size, evidence.centred(period, bins[1])
    calm = (height == 0) | ((height < _CALM) & np.isnan(period))
    period = np.where(calm, 0, period ** (-1 if "fp" in named else 1))
    whole, value = np.isfinite(height + period), values[:, 2] if taken[2:] else np.ones(len(height))
    require(np.any(whole & ~calm), f"{path} has no row with both a height and a period.")
    require(np.all(value[whole] >= 0), f"{path}: every weight must be a number of 0 or more.")
    require(
        height[whole].max() < HIGHEST and period[whole].max() < LONGEST,
        f"{path} has seas of up to {height[whole].max():g} m and {period[whole].max():g} s. Give "
        "the heights' unit, as in `units=cm`, or empty the cells that are missing.",
    )
    weights = f"weights from {grid.columns[taken[2]].title!r}" if taken[2:] else "equal weights"
    columns = f"Hs from {of_height.title!r} ({unit}), {kind} from {of_period.title!r}"
    notes = [f"Read {whole.sum()} seas from {path.name}, with {source or columns} and {weights}."]
    notes += [f"{np.sum(~whole)} rows with missing values are left out."] * (not whole.all())
    notes += [f"The values are taken as {x} edges." for x in set(bins) & {"lower", "upper"}]
    warnings = [f"{calm.sum()} seas are calm, and count as time without power."] * any(calm)
    days = np.isfinite(np.unique(times[whole] // _DAY)).sum() if times is not None else 0
    short = f"The site's records cover only {days} days, so they may not stand for a year."
    warnings += [short] * bool(0 < days < 0.9 * _YEAR)
    seas = height[whole], period[whole], value[whole]
    return SeaStates(*seas, kind, False, tuple(notes), tuple(warnings))


def _titles(top: Row, data: list[Row], width: int) -> list[str]:
    mark = max("\t;|,", key=data[0].text.count)
    if top.text.count(mark) == data[0].text.count(mark) > 0:
        return [*top.cells, *[""] * width][:width]
    # R leaves the column of row numbers without a title.
    is_numbered = np.all(np.diff([row.values[0] for row in data]) == 1)
    if is_numbered and len(top.cells) == width - 1:
        return ["", *top.cells]
    return headers.titles(top, width)


def _aligned(asked: Asked, top: Row, below: list[Row]) -> list[Row]:
    """Between spaces, a blank cell shows only by the places of the others."""
    import pandas

    rows = [top, *sorted(below, key=lambda row: not row.numbers)]  # Units may stand anywhere.
    lines, count = io.StringIO("\n".join(x.text for x in rows)), sum(x.numbers > 0 for x in rows)
    if top.cells == top.text.split() and any(len(x.cells) < len(top.cells) for x in below):
        cut = pandas.read_fwf(lines, header=None, dtype=str, infer_nrows=count + 1, na_filter=False)
        if cut.iloc[0].tolist() == top.cells:
            again = text.split_rows(asked.path, "\n".join(map("\t".join, cut.values)), "\t")
            return sorted(row._replace(line=rows[row.line - 1].line) for row in again)
    return [top, *below]


def find_list(asked: Asked, rows: list[Row]) -> tuple[Grid, list[Row]] | None:
    """With the rows that are titles and comments. Of several headers, the last one counts."""
    found, seen = None, list[list[str]]()
    for at, top in enumerate(rows[:_HEADER_ROWS]):
        named = names.meanings(top.text)
        is_named = named & {"Hs", "height", *_PERIODS} or asked.columns
        if not is_named or any(re.match(r"\W*\d", x) for x in top.cells) or top.cells in seen:
            continue
        require(rows[at + 1 :] or at, f"{asked.path} has a header and no seas.")
        seen.append(top.cells)
        top, *below = _aligned(asked, top, [x for x in rows[at + 1 :] if not x.is_comment])
        data = [row for row in below if row.numbers and not _SUMS.match(row.text)]
        width = int(np.percentile([len(row.cells) for row in data] or [0], 90, method="higher"))
        titles = _titles(top, data, width) if data else []
        # A table's title is no header, though it may have as many words as that has columns.
        is_plain = titles[:2] == top.cells[:2] and data[0].numbers >= data[-1].numbers
        is_header = is_plain or asked.columns or (named & {"Hs", "height"} and named & _PERIODS)
        is_table = data and names.meanings(re.sub(r"^\d.*", "", data[0].cells[0])) & _CORNER
        if is_table or not is_header or len(set(titles)) < max(width - 1, 2):
            continue
        is_second = found and np.sum(found[0].lines < top.line) > 1
        require(not is_second, f"{asked.path}, line {top.line} begins a second table. Keep one.")
        under = rows[at + 1] if rows[at + 1].is_comment else below[0]
        cells = [] if under.numbers else [x.strip("#[]() -") for x in _titles(under, data, width)]
        pairs = zip(titles, cells, strict=False)
        joined = [f"{x} [{unit}]" if units.parse(unit).quantity else x for x, unit in pairs]
        values = np.array([(row.values + [math.nan] * width)[:width] for row in data])
        lines, padded = np.array([x.line for x in data]), [x.cells + [""] * width for x in data]
        used = {top.line, *lines.tolist(), under.line if joined not in ([], titles) else 0}
        grid = Grid(list(map(headers.column, joined or titles)), values, lines, cells=padded)
        found = grid, [row for row in rows if row.line not in used and row.cells != top.cells]
    return found
