"""Words in Hydra's grammar, turned into the values of keys or into a short message."""

import dataclasses
import difflib
import functools
import itertools
import math
import os
import re
from collections.abc import Collection, Sequence
from typing import Any

from jaxmarl_wec.options import require
from jaxmarl_wec.settings.keys.table import Keys, defaults, flattened, nested, table
from jaxsph import SetupError

# Hydra and OmegaConf are imported where they are needed, as they would delay the first step.

# These take the text as it was typed: a path or a date need not suit Hydra's grammar.
PATH_KEYS = tuple(
    "out run data site.file energy.power_matrix waves.file response.capytaine linear.capytaine "
    "floats.shape mooring.function".split()
)
TEXT_KEYS = (*PATH_KEYS, "waves.record", "waves.column")
MESH_KEYS = ("floats.shape", "tank.obstacles")
_AS_WRITTEN = (*TEXT_KEYS, *MESH_KEYS, "site.columns")
_REFERENCE = r"\$\{[\w.\[\] ]+\}"
_AS_RELEASED = {
    "tank.length": 13.0,
    "tank.damping_length": 1.0,
    "tank.absorption": False,
    "waves.second_order": False,
    "waves.ramp": 0.0,
    "floats.first_x": 6.75,
    "train.start": 10.0,
}

_MOST_JOBS = 10_000


def _split(override: str, known: Collection[str]) -> tuple[str, str]:
    key, equals, value = override.partition("=")
    key = key.lstrip("+")
    if key.startswith("hydra"):
        advice = "Choose the run folder with out=DIR, and a launcher with -m."
        raise SetupError(f"{key} is not used here. {advice}", field=key)
    if key not in known:
        leaves = [name for name in known if name.endswith(f".{key}") or name.startswith(f"{key}.")]
        similar = leaves or difflib.get_close_matches(key, list(known), n=2)
        hint = f"Did you mean {' or '.join(similar[:4])}?" if similar else "--cfg lists the keys."
        raise SetupError(f"There is no key {key!r}. {hint}", field=key)
    require(equals and value, f"{key} has no value. Write {key}=VALUE, with no spaces.", key)
    return key, value


def _is_text(key: str, value: str) -> bool:
    return key in TEXT_KEYS and not (key == "floats.shape" and value.startswith("["))


def _parsed(key: str, value: str, fix: str) -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    try:
        return OverridesParser.create().parse_override(f"{key}={value}")
    except HydraException as error:
        reason = str(error).splitlines()[0]
        raise SetupError(f"{key}={value} cannot be used ({reason}). {fix}", field=key) from None


def unquoted(text: str) -> str:
    return re.sub(r"""(?s)^(['"])(.*)\1$""", r"\2", text)


def quoted(text: str) -> str:
    """In Hydra's grammar, where a backslash counts only before a quote."""
    return "'" + re.sub(r"(\\*)('|\Z)", lambda x: 2 * x[1] + "\\'" * len(x[2]), text) + "'"


def _text_choices(key: str, value: str) -> list[str]:
    """A comma divides nothing within quotes or brackets, or in the name of a file that exists."""
    parts = re.findall(r"""(?:^|,)('[^']*'(?=,|$)|"[^"]*"(?=,|$)|(?:\([^)]*\)|[^,])*)""", value)
    if key == "waves.record" and value.startswith("range("):
        return _choices("seed", value)
    choices = []
    while parts:
        names = {n: ",".join(parts[:n]) for n in range(1, len(parts) + 1)}
        count = max(n for n, x in names.items() if n == 1 or os.path.exists(os.path.expanduser(x)))
        choices.append(names[count])
        parts = parts[count:]
    return choices


def _choices(key: str, value: str) -> list[str]:
    if key == "out" or key.startswith("hydra"):
        return [value]
    if _is_text(key, value) or key in ("settings", "settings_group"):
        return _text_choices(key, value)
    parsed = _parsed(key, value, fix := f"To sweep, write {key}=a,b or {key}=range(0,3).")
    if not parsed.is_sweep_override():
        return [value]
    require(parsed.is_discrete_sweep(), f"{key}={value} is not a sweep. {fix}")
    return list(itertools.islice(parsed.sweep_string_iterator(), _MOST_JOBS + 1))


def expand_sweep(overrides: Sequence[str]) -> list[list[str]]:
    """The overrides of each job of a `-m` sweep."""
    choices = []
    for override in overrides:
        key, _, value = override.lstrip("+").partition("=")
        if not key.startswith(("hydra", "settings")):
            _split(override, table().options)
        choices.append([f"{key}={one}" for one in _choices(key, value)])
    if not 0 < math.prod(map(len, choices)) <= _MOST_JOBS:
        raise SetupError(f"A sweep needs between 1 and {_MOST_JOBS} jobs. Check its ranges.")
    return [list(job) for job in itertools.product(*choices)]


def _value(key: str, text: str) -> Any:
    if _is_text(key, text):
        return None if text == "null" else unquoted(text)
    if key == "site.columns" and "'" not in text and text[:1] + text[-1:] == "[]":
        return [x.strip(' "') for x in text[1:-1].split(",")]  # Titles need not suit Hydra either.
    fix = "Write decimals with a point and a list as [a,b]; to sweep over values, add -m."
    if (parsed := _parsed(key, text, fix)).is_sweep_override():
        raise SetupError(f"{key}={text} cannot be used. {fix}", field=key)
    if key not in _AS_WRITTEN and "${" in re.sub(_REFERENCE, "", repr(parsed.value())):
        fault = f"{key}={text} cannot be used, as Hydra's resolvers are not run."
        raise SetupError(f"{fault} Give the value, or refer to a key as in ${{seed}}.", field=key)
    return parsed.value()


def _referring(pairs: dict[str, str], keys: Keys) -> Keys:
    """The values that refer to other keys, as `${waves.period}` does."""
    known = {key: x for key, x in keys.items() if key not in _AS_WRITTEN}
    if not (wanted := [key for key, x in pairs.items() if "${" in x and key in known]):
        return {}
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    tree, found = OmegaConf.create(nested(known)), {}
    for key in wanted:
        try:
            value = OmegaConf.select(tree, key)
            found[key] = OmegaConf.to_object(value) if OmegaConf.is_config(value) else value
        except OmegaConfBaseException as error:
            message = f"{key}={pairs[key]} cannot be used. {str(error).splitlines()[0]}."
            raise SetupError(message, field=key) from None
    return found


def of_case(name: Any) -> Keys:
    """What one of the paper's cases sets."""
    kind, _, dim = table().options["case"].checked(name, "case").partition("_")
    width, damping = (None, 700.0) if dim == "2d" else (1.0, 400.0)
    waves = "jonswap" if kind == "irregular" else "regular"
    own = _AS_RELEASED if kind == "paper" else {}
    return {"tank.width": width, "waves.type": waves, "pto.damping": damping} | own


def compose(overrides: Sequence[str]) -> Keys:
    """Every key, and none of them checked yet."""
    pairs = dict(_split(override, table().options) for override in overrides)
    values = {key: _value(key, text) for key, text in pairs.items()}
    keys = defaults() | (of_case(values["case"]) if "case" in values else {}) | values
    return keys | _referring(pairs, keys)


def from_stored(stored: dict[str, Any], overrides: Sequence[str] = ()) -> Keys:
    """A run's stored settings under further overrides. Keys added since take their defaults.

    Stored values never pass through OmegaConf, which would resolve any ${...} in them.
    """
    keys, given = compose(overrides), {x.partition("=")[0].lstrip("+") for x in overrides}
    if "case" in given:
        given |= of_case(keys["case"]).keys() | of_case(stored.get("case", keys["case"])).keys()
    given |= {"sph.dp"} if given & {"case", "resolution"} else set()
    if any(key in given for key in ("waves.file", "waves.type", "waves.height", "waves.period")):
        given |= {"waves.file", "waves.record", "waves.column", "waves.kind", "waves.sample_rate"}
    given |= {"floats.mass"} if "floats.density" in given else set()
    return keys | {key: x for key, x in flattened(stored).items() if key in keys.keys() - given}


def filled(schema: type, overrides: Sequence[str]) -> Any:
    """A script's own dataclass, under these overrides."""
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    known, tree = flattened(dataclasses.asdict(schema())), OmegaConf.structured(schema)
    pairs = dict(_split(override, known) for override in overrides)
    texts = {key: _value(key, text) for key, text in pairs.items() if _is_text(key, text)}
    try:
        for key in (key for key in pairs if key not in texts):
            OmegaConf.update(tree, key, _value(key, pairs[key]), merge=False)
        settings = OmegaConf.to_object(tree)
    except OmegaConfBaseException as error:
        reason = str(error).splitlines()[0]
        raise SetupError(f"{error.full_key} cannot be used. {reason}.") from None
    for key, text in texts.items():
        *groups, name = key.split(".")
        setattr(functools.reduce(getattr, groups, settings), name, text)
    return settings
