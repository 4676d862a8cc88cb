"""Dates and times of day in a table's cells, as seconds."""

import contextlib
import datetime
import math
import re

_DAY = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}"
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()
_IN_WORDS = re.compile(rf"(?i)\b(\d\d?)[- ]({'|'.join(_MONTHS)})[a-z]*[- ](\d{{4}})\b")
_APART = re.compile(rf"""(?<![\d.])({_DAY})["']?[ ,;|\t_]+["']?(?=\d\d?:\d\d)""")
_MOMENT = re.compile(
    rf"(?:(?P<day>{_DAY})T)?(?P<h>\d+):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?P<zone>[-+]\d\d(?::?\d\d)?)?"
)


def joined(line: str) -> str:
    """With each date and the time that follows it in one cell."""
    line = _IN_WORDS.sub(lambda x: f"{x[3]}-{_MONTHS.index(x[2].lower()) + 1}-{x[1]}", line)
    return _APART.sub(r"\1T", line)


def _midnight(day: str, zone: str) -> float:
    """Whether the day or the month comes first matters only past midnight, where a wrong guess
    shows as a gap in the record."""
    a, b, c = map(int, re.split(r"[-/.]", day))
    for year, month, date in [(a, b, c)] if a > 31 else [(c, b, a), (c, a, b)]:
        with contextlib.suppress(ValueError):
            text = f"{year:04}-{month:02}-{date:02}T00:00{zone}"
            return datetime.datetime.fromisoformat(text).timestamp()
    return math.nan


def seconds(cell: str) -> float:
    """Since 1970 if the cell has a date, and otherwise since midnight. NaN if it is no time."""
    found = _MOMENT.fullmatch(cell)
    # Without a date, 10:30 could be hours and minutes, or minutes and seconds.
    if found is None or not (found["day"] or found["s"]):
        return math.nan
    hour = int(found["h"]) % 12 + 12 * (found["half"] == "PM") if found["half"] else int(found["h"])
    clock = 3600 * hour + 60 * int(found["m"]) + float((found["s"] or "0").replace(",", "."))
    return clock + (_midnight(found["day"], found["zone"] or "Z") if found["day"] else 0)
