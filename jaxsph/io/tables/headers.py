"""What a table's header says: the quantity and the unit of each column."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from jaxsph.errors import require
from jaxsph.io.tables import names, units
from jaxsph.io.tables.text import Row

# What a message calls each. These outrank the rest, so "surface velocity" is a velocity.
NO_SEA = {x: f"{x}s" for x in "acceleration rotation phase pressure force temperature".split()}
NO_SEA |= {"velocity": "velocities", "direction": "directions or angles", "power": "power"}
NO_SEA |= {"voltage": "a sensor's raw signal", "statistics": "statistics of whole seas"}
NO_SEA |= {"relative": "relative values", "remark": "flags or errors"}
AXES = ("time", "frequency", "sample")
_LONE_LETTERS = {"s": "spectrum", "e": "spectrum", "a": "amplitude", "h": "elevation"}
_BRACKET = re.compile(r"\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)(?:/\w+)?")
_SPACED = re.compile(rf"[^\s(\[]+(?:\s*(?:{_BRACKET.pattern}))*|{_BRACKET.pattern}")
_OUTSIDE_BRACKETS = re.compile(r"[,;|\t](?![^(\[]*[)\]])")
_ARGUMENT = re.compile(r"(?i)(?<=\w)\((f|t|w|omega|ω|x, ?t)\)")
# What is unknown but looks like a unit or a factor must be refused, not skipped.
_LIKE_A_UNIT = re.compile(
    r"(?i)\[[^\d=]*\]|\(\s*([^\W\d]{1,2}|\w*(met(er|re)|furlong)s?)\s*\)"
    r"|[^=]*([a-z]\s*/\s*[a-z]|\^|\b1e-?\d|[x*] ?10|[(\[]0?\.0*1 ?[a-z]|1/10)[^=]*"
)
_DATE_FORMAT = re.compile(r"(?i:((yy|mm|dd|hh|ss)+[\Wt]?){2,})|\bMM\b")
_ADD_HEADER = "Put a header such as 'time [s], elevation [cm]' above the numbers."


class Column(NamedTuple):
    title: str
    meaning: str | None
    unit: str | None
    per_radian: bool = False  # Whether it is written as a function of angular frequency.
    name: str = ""  # The title without its unit.

    @property
    def measures(self) -> str | None:
        return units.parse(self.unit).quantity


class Remark(NamedTuple):
    """A unit in a title or a comment, with the meanings of the words that lead up to it."""

    line: int
    word: str
    unit: units.Unit
    subjects: set[str]
    has_number: bool  # As "130 ft" has, which is one figure and not a column's unit.


def remarks(rows: Sequence[Row]) -> Iterator[Remark]:
    for row in rows:
        text, start = _DATE_FORMAT.sub("", row.text[:1000]), 0
        for found in re.finditer(r"[^\W\d_]+(/m\b)?|(?<=[ (\[])%", text):
            before, after = text[start : found.start()], text[found.end() :]
            is_set_off = re.search(r"([(\[,:;\t]|\bin)\s*$", before) and not re.match(
                r" ?\w", after
            )
            is_short = re.fullmatch(r"(?i)\w|in", found[0])
            if (is_set_off or not is_short) and (unit := units.parse(found[0])).quantity:
                subjects = names.meanings(before) or names.meanings(after if not start else "")
                has_number = re.search(r"\d[ -]?$", before) or re.match(r"\W*[,:;=\t] ?\d", after)
                yield Remark(row.line, found[0], unit, subjects, bool(has_number))
                start = found.end()


def _split(text: str) -> tuple[str, str | None]:
    """A title's name and its unit."""
    name, brackets = _BRACKET.sub(" ", text).strip(), _BRACKET.findall(text)
    # A unit may lead a remark, as in (cm above datum).
    leads = (re.sub(r"(?i)^[(\[](?!in )(\w+)[ ,]+[a-z ]{3,}[)\]]$", r"\1", x) for x in brackets)
    known = (x for x in (*brackets, *leads) if units.parse(x).quantity and x[1:-1].strip() != "1")
    for unit in (*known, *filter(_LIKE_A_UNIT.fullmatch, brackets)):
        return name, re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", unit)
    for gap in re.finditer(r"[\s_/,]+", name) if "=" not in name else ():
        unit = name[gap.end() :]
        # A lone letter is more often a label, and eta_in is as often the incident wave.
        if units.parse(unit).quantity not in (None, "relative") and (unit[1:] or unit in "msh"):
            return name[: gap.start()], "in?" if name.endswith("_in") else unit
    return name, None


def column(title: str) -> Column:
    title = title.strip("# ")
    argument, (name, unit) = _ARGUMENT.search(title), _split(_ARGUMENT.sub("", title))
    words, found = names.words(name), set().union(*names.phrases(name))
    found |= {"statistics"} if found & {"Hs", "Te", "Tp"} else set()
    ranked, measures = list(names.table()), units.parse(unit).quantity
    named = [x for x in ranked[ranked.index("velocity") : -1] if x in found]
    # The density of a sea is often titled with its figures, as in "JONSWAP Hs=2 Tp=10".
    if "statistics" in named and ("spectrum" in named or "=" in name):
        named = [x for x in named if x != "statistics"] or ["nameless"]
    if words and words[0] in _LONE_LETTERS and not set(named) & set(NO_SEA):
        named.insert(0, _LONE_LETTERS[words[0]])
    # Where the words allow several meanings, the unit picks among them.
    if measures in ("time", "frequency", "spectrum") and measures in named:
        named = [name for name in named if name in (measures, *NO_SEA)]
    elif "sample" in named and len(named) > 1 and (measures or "time" not in named):
        named.remove("sample")
    meaning = named[0] if named else None
    if meaning in (None, "nameless") and measures not in (None, "length"):
        meaning = "spectrum" if measures == "variance" else measures
    if meaning == "frequency" and unit is None and {"omega", "ω", "w", "angular"} & set(words):
        unit = "rad/s"
    unit = None if (meaning, measures) == ("sample", "relative") else unit
    angular = bool(argument and argument[1] in ("w", "omega", "ω"))
    return Column(title, meaning if title else "nameless", unit, angular, name)


def titles(row: Row, width: int) -> list[str]:
    """One for each column, or none if the row cannot be cut so."""
    text = row.text.strip().lstrip("#%/ \t").rstrip(",;|")
    one_time = re.sub(r"(?i)\bdate\b[^,;|\t]*?[,;|\t ]+(?=\W*time\b)", "", text)
    cuts = [
        row.cells,
        *(cut(x) for x in (text, one_time) for cut in (_SPACED.findall, _OUTSIDE_BRACKETS.split)),
        re.split(r"\s{2,}", text),
        row.cells[1:] if not re.search(r"\w", row.cells[0]) else [],
    ]
    fitting = [[cell.strip("\"' ") for cell in cells] for cells in cuts if len(cells) == width]
    # A comma within brackets divides nothing.
    return next((x for x in fitting if all(c.count("(") == c.count(")") for c in x)), [])


def with_units(titles: list[str], below: list[str]) -> list[str] | None:
    """If the cells below the titles are a row of units."""
    bare = [cell.strip("#[]() ") for cell in below]
    known = [x for x in bare if units.parse(x.lstrip("%") or x).quantity]
    in_brackets = all(_BRACKET.fullmatch(cell.strip("#% ")) for cell in below if cell)
    leads = bare and bare[0].lower().strip("% ") in ("s", "ms", "hz", "rad/s")
    if not (below and (in_brackets or leads or len(known) == len(list(filter(None, bare))))):
        return None
    pairs = zip(titles or [""] * len(bare), (x.lstrip("% ") or x for x in bare), strict=True)
    return [x if not unit or column(x).unit == unit else f"{x} [{unit}]" for x, unit in pairs]


def read_header(path: Path, above: list[Row], width: int, kind_is_given: bool) -> list[Column]:
    above = [row for row in above if re.search(r"\w", row.text)]
    lines, used = [titles(row, width) for row in above], list[Row]()
    columns = [Column("", "nameless", None)] * width
    if lines and (joined := with_units((lines[-2:-1] or [[]])[0], lines[-1])):
        columns, used = list(map(column, joined)), above[-1 - any(lines[-2:-1]) :]
    elif fitting := [
        (row, x) for row, x in zip(above, lines, strict=True) if x and not row.numbers
    ]:
        axes = [pair for pair in fitting if any(column(x).meaning in AXES for x in pair[1])]
        if axes or fitting[-1][0] is above[-1]:
            columns, used = list(map(column, (axes or fitting)[-1][1])), [(axes or fitting)[-1][0]]
    # A unit that cannot be tied to its column must not be dropped in silence.
    settled = {one.measures for one in columns} | {"length" * all(x.unit for x in columns[1:])}
    for line, word, unit, subjects, has_number in remarks([x for x in above if x not in used]):
        is_ours = unit.quantity in {"length", "frequency", "direction"} or word == "ms"
        is_open = is_ours and unit.quantity not in settled and not all(x.unit for x in columns)
        is_spent = has_number or unit.factor == 1 or subjects & {"place", "direction"}
        fault = f"{path}, line {line}: a unit is named, {word}, but not for a column."
        require(is_spent or not is_open or "deg" in word.lower(), f"{fault} {_ADD_HEADER}")
    if above and not used and not kind_is_given:
        other = NO_SEA.get(column(_BRACKET.sub(" ", above[-1].text)).meaning or "")
        fault = (
            f"{path}, line {above[-1].line} speaks of {other}, but has no title for each column."
        )
        require(other is None, f"{fault} {_ADD_HEADER}")
    return columns
