"""Hydra overrides, turned into settings or into a short message."""

import contextlib
import dataclasses
import difflib
import itertools
import math
import os
import re
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, cast

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jaxmarl_wec.config.keys import Config, flattened
from jaxmarl_wec.declaration import declared_keys
from jaxsph import SetupError

CASES = declared_keys(Config)["case"].choices
# These take the text as it was typed: a path or a date need not suit Hydra's grammar.
PATH_KEYS = (
    "out",
    "run",
    "data",
    "site.file",
    "energy.power_matrix",
    "waves.file",
    "response.capytaine",
    "floats.shape",
    "mooring.function",
)
TEXT_KEYS = (*PATH_KEYS, "waves.record", "waves.column")
_SET_BY = {"case": ("tank.width", "waves.type", "pto.damping", "sph.dp"), "resolution": ("sph.dp",)}

_MOST_JOBS = 10_000

Settings = TypeVar("Settings")


def _split(override: str, known: Sequence[str]) -> tuple[str, str]:
    key, equals, value = override.partition("=")
    key = key.lstrip("+")
    if key.startswith("hydra"):
        raise SetupError(
            f"{key} is not used here. Choose the run folder with out=DIR, and a launcher with -m."
        )
    if key not in known:
        leaves = [name for name in known if name.endswith(f".{key}") or name.startswith(f"{key}.")]
        similar = leaves or difflib.get_close_matches(key, known, n=2)
        hint = f"Did you mean {' or '.join(similar[:4])}?" if similar else "--cfg lists the keys."
        raise SetupError(f"There is no key {key!r}. {hint}")
    if not equals or not value:
        raise SetupError(f"{key} has no value. Write {key}=VALUE, with no spaces.")
    return key, value


def _is_text(key: str, value: str) -> bool:
    return key in TEXT_KEYS and not (key == "floats.shape" and value.startswith("["))


def _keys(schema: type) -> list[str]:
    return list(flattened(dataclasses.asdict(schema())))


def unquoted(text: str) -> str:
    return re.sub(r"""(?s)^(['"])(.*)\1$""", r"\2", text)


def _text_choices(key: str, value: str) -> list[str]:
    """A comma divides nothing within quotes or brackets, or in the name of a file that exists."""
    parts = re.findall(r"""(?:^|,)('[^']*'(?=,|$)|"[^"]*"(?=,|$)|(?:\([^)]*\)|[^,])*)""", value)
    if key == "waves.record" and value.startswith("range("):
        return _choices("seed", value)
    choices = []
    while parts:
        spans = (
            n
            for n in range(len(parts), 1, -1)
            if os.path.exists(os.path.expanduser(",".join(parts[:n])))
        )
        count = next(spans, 1)
        choices.append(",".join(parts[:count]))
        parts = parts[count:]
    return choices


def _choices(key: str, value: str) -> list[str]:
    if key == "out" or key.startswith("hydra"):
        return [value]
    if _is_text(key, value) or key in ("settings", "settings_group"):
        return _text_choices(key, value)
    try:
        parsed = OverridesParser.create().parse_override(f"{key}={value}")
        if not parsed.is_sweep_override():
            return [value]
        return list(itertools.islice(parsed.sweep_string_iterator(), _MOST_JOBS + 1))
    except HydraException:
        raise SetupError(
            f"{key}={value} is not a sweep. Write {key}=a,b or {key}=range(0,3)."
        ) from None


def expand_sweep(schema: type, overrides: Sequence[str]) -> list[list[str]]:
    """The overrides of each job of a `-m` sweep."""
    choices = []
    for override in overrides:
        key, _, value = override.lstrip("+").partition("=")
        if not key.startswith(("hydra", "settings")):
            _split(override, _keys(schema))
        choices.append([f"{key}={one}" for one in _choices(key, value)])
    if not 0 < math.prod(map(len, choices)) <= _MOST_JOBS:
        raise SetupError(f"A sweep needs between 1 and {_MOST_JOBS} jobs. Check its ranges.")
    return [list(job) for job in itertools.product(*choices)]


def assign(settings: Any, key: str, value: Any) -> None:
    *groups, name = key.split(".")
    for group in groups:
        settings = getattr(settings, group)
    setattr(settings, name, value)


@contextlib.contextmanager
def own_hydra() -> Iterator[None]:
    """The caller may be a Hydra application itself."""
    outer = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_module("jaxmarl_wec.config.hydra_files", version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = outer


def _composed(schema: type, overrides: list[str]) -> Any:
    ConfigStore.instance().store(name="schema", node=schema)
    with own_hydra():
        return OmegaConf.to_object(
            hydra.compose("config" if schema is Config else "schema", overrides)
        )


def _refusal(override: str, error: Exception) -> SetupError:
    reason = str(error.__cause__ or error).splitlines()[0]
    if "Ambiguous value" in str(error):
        reason = "Write decimals with a point and a list as [a,b]; to sweep over values, add -m"
    return SetupError(f"{override} cannot be used. {reason}.")


def compose(schema: type[Settings], overrides: Sequence[str]) -> Settings:
    known = _keys(schema)
    pairs = dict(_split(override, known) for override in overrides)
    if schema is Config and pairs.get("case", CASES[0]) not in CASES:
        raise SetupError(f"case must be one of {', '.join(CASES)}, not {pairs['case']!r}.")
    parsed = [f"{key}={value}" for key, value in pairs.items() if not _is_text(key, value)]
    try:
        settings = _composed(schema, parsed)
    except (HydraException, OmegaConfBaseException) as error:
        for override in parsed:
            try:
                _composed(schema, [override])
            except (HydraException, OmegaConfBaseException) as own:
                raise _refusal(override, own) from None
        raise _refusal(" ".join(parsed), error) from None
    for key in (key for key, value in pairs.items() if _is_text(key, value)):
        assign(
            settings,
            key,
            None if pairs[key] == "null" else unquoted(pairs[key]),
        )
    return cast(Settings, settings)


def from_stored(stored: dict[str, Any], overrides: Sequence[str] = ()) -> Config:
    """A run's stored settings under further overrides. Keys added since take their defaults.

    Stored values never pass through Hydra, which would resolve any ${...} in them.
    """
    config = compose(Config, overrides)
    given = {override.partition("=")[0].lstrip("+") for override in overrides}
    given |= {key for name, keys in _SET_BY.items() if name in given for key in keys}
    if any(key in given for key in ("waves.file", "waves.type", "waves.height", "waves.period")):
        given |= {"waves.file", "waves.record", "waves.column", "waves.kind", "waves.sample_rate"}
    given |= {"floats.mass"} if "floats.density" in given else set()
    known = set(_keys(Config))
    for key, value in flattened(stored).items():
        if key in known and key not in given:
            assign(config, key, value)
    return config
