"""Picks one of a file's records by its row, its date or its name."""

import datetime
import re
from collections.abc import Sequence
from pathlib import Path

from jaxsph.errors import SetupError, require

_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T _](\d\d?)(?::(\d\d)(?::\d\d)?)?)?Z?")


def stamp(time: datetime.datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M}"


def _row(record: int | str, count: int, span: str) -> int | None:
    if not re.fullmatch(r"-?\d+", str(record)):
        return None
    require(-count <= int(record) < count, f"There is no row {record} (from 0): {span}.", "record")
    return int(record) % count


def by_name(path: Path, names: Sequence[str], record: int | str) -> int:
    if found := [n for n, name in enumerate(names) if name.lower() == str(record).lower()]:
        return found[0]
    span = f"{path} has the records {', '.join(names[:20])}"
    row = _row(record, len(names), span)
    if row is None:
        raise SetupError(f"There is no record {record!r}: {span}.", field="record")
    return row


def by_date(path: Path, times: Sequence[datetime.datetime], record: int | str) -> int:
    """The given row, or the earliest one in the given day, hour or minute (UTC)."""
    span = f"{path} has {len(times)} records, from {stamp(min(times))} to {stamp(max(times))}"
    if (row := _row(record, len(times), span)) is not None:
        return row
    date = _DATE.fullmatch(str(record).strip())
    if date is None:
        refusal = f"{record!r} is neither a row number nor a date such as {stamp(times[0])}."
        raise SetupError(refusal, field="record")
    wanted = tuple(int(part) for part in date.groups() if part is not None)
    matches = [row for row, time in enumerate(times) if time.timetuple()[: len(wanted)] == wanted]
    require(matches, f"There is no record at {record}: {span}. Pick one in that span.", "record")
    return min(matches, key=times.__getitem__)


def require_whole(where: str, whole: Sequence[bool], labels: Sequence[str], index: int) -> None:
    advice = "No record in it is whole."
    if rows := [row for row, is_whole in enumerate(whole) if is_whole]:
        row = min(rows, key=lambda other: abs(other - index))
        advice = f"The nearest whole one is row {row}, at {labels[row]}."
    require(whole[index], f"{where}: this record is empty, or has missing values. {advice}")
