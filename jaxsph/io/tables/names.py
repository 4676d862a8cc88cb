"""Looks up the words of a title in the table of the field's names."""

import functools
import re
from pathlib import Path

FILLER, UNKNOWN = "filler", "unknown"
_LONGEST = 10  # Words.


@functools.cache
def table() -> dict[str, list[str]]:
    import yaml

    listed = yaml.load(Path(__file__).with_suffix(".yaml").read_bytes(), yaml.BaseLoader)
    return {
        meaning: ["".join(words(x)) for x in names.split()] for meaning, names in listed.items()
    }


def words(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
    return re.findall(r"[^\W\d_]+|\d+|%", re.sub(r"sea.surface.(?=wave)", "", spaced))


@functools.lru_cache(2**14)
def _meant(*phrase: str) -> set[str]:
    name = "".join(word for word in phrase if len(phrase) == 1 or FILLER not in _meant(word))
    return {meaning for meaning, names in table().items() if name in names}


def phrases(text: str) -> list[set[str]]:
    """The meanings of each name in the text. The longest name wins, so "peak period" is one."""
    left, found = words(text[:500]), []
    while left:
        counts = range(_LONGEST, 1, -1) if FILLER not in _meant(left[0]) else ()
        count = next((n for n in counts if _meant(*left[:n])), 1)
        found.append(_meant(*left[:count]) or {FILLER if left[0].isdigit() else UNKNOWN})
        left = left[count:]
    return found


def meanings(text: str) -> set[str]:
    return set().union(*(one for one in phrases(text) if FILLER not in one))
