"""What a table's header says: the quantity and the unit of each column."""

import re
from pathlib import Path
from typing import NamedTuple

from jaxsph.errors import require
from jaxsph.io.tables.text import Row
from jaxsph.io.tables.units import UNITS, plain, quantity

# The first quantity that a title names is its meaning, so "surface velocity" is a velocity.
# Each of these stands beside what a message calls it.
NO_SEA = {
    "velocity": ("velocities", r"vel\w*|speed|[uv][xyz]|dot|\w+dot|dt|geschwindigkeit|vitesse"),
    "acceleration": ("accelerations", r"acc|accel\w*|a[xyz]"),
    "direction": ("directions or angles", r"\w*dir|directions?|heading|theta|angle|spread\w*"),
    "rotation": ("rotations", r"pitch|roll|yaw|slope"),
    "phase": ("phases", r"phases?|phi"),
    "pressure": ("pressures", r"press\w*|druck|pression"),
    "force": ("forces", r"forces?|f[xyz]|load|torque|moment|tension"),
    "voltage": ("a sensor's raw signal", r"volts?|voltage|counts"),
    "temperature": ("temperatures", r"temp|temperature"),
    "statistics": ("statistics of whole seas", r"hs|hm0|hsig|hmax|significant|swh|wvht|t[pez]"),
    "relative": ("relative values", r"normali[sz]ed|norm|smax|log|log10|rao"),
    "remark": ("flags or errors", r"flags?|quality|qc|status|error|std|uncertainty"),
}
NAMES = {name: words for name, (_, words) in NO_SEA.items()} | {
    "sample": r"samples?|index|idx|n|no|nr|i|step|timestep|frame|scan|part|row|record|count",
    "amplitude": r"amplitudes?|amp|ampl",
    "spectrum": r"sf|psd|spec|spectrum|spectra|spectral|density|efth|jonswap|bretschneider|pm|"
    r"energy|variance|szz|see",
    "frequency": r"f|freq|freqs|frequency|frequencies|frequenz|fr[eé]quence|omega|ω|w",
    "period": r"periods?",
    "piston": r"piston|paddle|wavemaker|flap|stroke",
    "elevation": r"eta|η|zeta|ζ|z|elev|[eé]l[eé]vations?|surface|level|wg|wp|gauge|probe|heave|"
    r"height|wave|waves|ssh|wl|wse",
    "time": r"t|times?|timestamp|datetime|date|zeit|temps|tiempo|tid|secs?|seconds",
    "length": r"x|pos|position|disp|displacement|surge|depth",
    "nameless": r"y|values?|data|signal|ch|channel|col|column|var|sensor|unnamed",
}
AXES = ("time", "frequency", "sample")
_LONE_LETTERS = {"s": "spectrum", "e": "spectrum", "a": "amplitude", "h": "elevation"}
_BRACKET = re.compile(r"\[[^\]]*\]|\((?:[^()]|\([^()]*\))*\)(?:/\w+)?")
_SPACED = re.compile(rf"[^\s(\[]+(?:\s*(?:{_BRACKET.pattern}))*|{_BRACKET.pattern}")
_OUTSIDE_BRACKETS = re.compile(r"[,;|\t](?![^(\[]*[)\]])")
_ARGUMENT = re.compile(r"(?<=\w)\((f|t|w|omega|ω|x, ?t)\)")
# What is unknown but looks like a unit or a factor must be refused, not skipped.
_LIKE_A_UNIT = re.compile(
    r"\[[^\d=]*\]|\(\s*([^\W\d]{1,2}|\w*(met(er|re)|fathom|yard|furlong|micron)s?)\s*\)"
    r"|.*([a-z]\s*/\s*[a-z]|\^|\b1e-?\d|[x*] ?10|[(\[]0?\.0*1 ?[a-z]|1/10).*"
)
_LOOSE_UNIT = re.compile(
    r"(?<![^\W_])(?<!\d )(cm|mm|ms|ft|feet|inch(es)?|rad|mhz|(centi|milli)\w+)(?![^\W\d_])"
)
_DATE_FORMAT = re.compile(r"\w*(dd|yy|hh)\W\S+|\S+\W(dd|yy|ss)\w*")
_ADD_HEADER = "Put a header such as 'time [s], elevation [cm]' above the numbers."


class Column(NamedTuple):
    title: str
    meaning: str | None
    unit: str | None
    per_radian: bool = False  # Whether it is written as a function of angular frequency.


def _unit_in(brackets: list[str]) -> str | None:
    for bracket in brackets:
        # A unit may lead a remark, as in (cm above datum).
        lead = re.fullmatch(r"[(\[](\w+)[ ,]+[a-z ]{3,}[)\]]", bracket)
        for unit in (plain(bracket), plain(lead[1]) if lead and lead[1] != "in" else ""):
            if unit in UNITS and unit != "1":
                return unit
    return next((plain(x) for x in brackets if "=" not in x and _LIKE_A_UNIT.fullmatch(x)), None)


def _without_suffix(name: str) -> tuple[str, str | None]:
    for gap in re.finditer(r"[\s_/,]+", name):
        unit = plain(name[gap.end() :])
        # A lone letter or digit is more often a label, and eta_in is as often the incident wave.
        if unit in UNITS and (len(unit) > 1 or unit in "msh"):
            return name[: gap.start()], "in?" if name.endswith("_in") else unit
    return name, None


def column(title: str) -> Column:
    title = title.strip("#% ")
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", title).lower()
    argument = _ARGUMENT.search(text)
    text = _ARGUMENT.sub("", text)
    name, unit = _BRACKET.sub(" ", text).strip(), _unit_in(_BRACKET.findall(text))
    if unit is None and "=" not in name:
        name, unit = _without_suffix(name)
    words = [*re.findall(r"[^\W_]+", name), *re.findall(r"[^\W\d_]+", name)]
    named = [key for key, names in NAMES.items() if any(re.fullmatch(names, w) for w in words)]
    # The density of a sea is often titled with its figures, as in "JONSWAP Hs=2 Tp=10".
    if "statistics" in named and ("spectrum" in named or "=" in name):
        named = [x for x in named if x != "statistics"] or ["nameless"]
    if words and words[0] in _LONE_LETTERS and not set(named) & set(NO_SEA):
        named.insert(0, _LONE_LETTERS[words[0]])
    measures = quantity(unit)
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
    if meaning == "sample" and measures == "relative":
        unit = None
    angular = bool(argument and argument[1] in ("w", "omega", "ω"))
    return Column(title, meaning if title else "nameless", unit, angular)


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


def read_header(path: Path, above: list[Row], width: int, kind_is_given: bool) -> list[Column]:
    def is_units(cells: list[str]) -> bool:
        units = [plain(cell.strip("#%")) for cell in cells]
        known = [unit in UNITS or unit == "" for unit in units]
        in_brackets = all(_BRACKET.fullmatch(cell.strip("#% ")) for cell in cells if cell)
        return bool(cells) and (all(known) or in_brackets or units[0] in ("s", "ms", "hz", "rad/s"))

    above = [row for row in above if re.search(r"\w", row.text)]
    lines = [titles(row, width) for row in above]
    if lines and is_units(lines[-1]):
        names = (lines[-2:-1] or [[]])[0] or [""] * width
        lines = [
            [
                name if not unit or column(name).unit == plain(unit) else f"{name} [{unit}]"
                for name, unit in zip(names, (x.strip("#%[]() ") for x in lines[-1]), strict=True)
            ]
        ]
    columns = [Column("", "nameless", None)] * width
    header = None
    for at in reversed(range(len(lines))):
        found = list(map(column, lines[at]))
        is_last = at == len(lines) - 1
        if not above[at].numbers and any(one.meaning in AXES for one in found):
            columns, header = found, at
            break
        if is_last and found and (len(lines) < len(above) or not above[at].numbers):
            columns, header = found, at
    if not any(one.unit for one in columns):
        # Units that cannot be tied to their columns must not be dropped in silence.
        for row in (row for at, row in enumerate(above) if at != header):
            require(
                not _LOOSE_UNIT.search(_DATE_FORMAT.sub("", row.text.lower())),
                f"{path}, line {row.line}: a unit is named, but not for a column. {_ADD_HEADER}",
            )
    if header is None and above and not kind_is_given:
        other = NO_SEA.get(column(_BRACKET.sub(" ", above[-1].text)).meaning or "")
        require(
            other is None,
            f"{path}, line {above[-1].line} speaks of {other and other[0]}, but has no title for "
            f"each column. {_ADD_HEADER}",
        )
    return columns
