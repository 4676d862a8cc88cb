"""A run's `config.yaml`: what it holds, and whether a run may go on from it."""

import dataclasses
import hashlib
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from jaxmarl_wec.running import run_folder
from jaxmarl_wec.settings.keys.table import (
    Keys,
    defaults,
    describes_case,
    dimension,
    flattened,
    nested,
    table,
)
from jaxmarl_wec.settings.objects.study import of_learner
from jaxmarl_wec.settings.words.overrides import from_stored
from jaxsph import SetupError

# A file may move, as long as its content is the same.
_FREE_TO_CHANGE = (
    "out distributed output.checkpoint_seconds waves.file run mooring.function site.file"
)
_REPLACED_BY = {
    "floats.spacing": "floats.x",
    "resolution": "sph.dp",
    **{f"waves.{name}": "waves.file" for name in "type height period gamma second_order".split()},
}


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _described(value: Any) -> Any:
    """Fields at their defaults are left out, so that a new one changes nothing."""
    if dataclasses.is_dataclass(value):
        given = ((x.name, getattr(value, x.name), x.default) for x in dataclasses.fields(value))
        pairs = ((name, _described(x), _described(usual)) for name, x, usual in given)
        return type(value).__name__, [(name, x) for name, x, usual in pairs if x != usual]
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    if isinstance(value, dict):
        return sorted((name, _described(x)) for name, x in value.items())
    if isinstance(value, list | tuple):
        return list(map(_described, value))
    if hasattr(value, "__qualname__"):  # A function is known by its name and the numbers it holds.
        held = (cell.cell_contents for cell in getattr(value, "__closure__", None) or ())
        numbers = [x for x in held if hasattr(x, "__array__") or isinstance(x, int | float)]
        return value.__qualname__, _described(numbers)
    if hasattr(value, "__dict__") and value is not dataclasses.MISSING:
        return type(value).__name__, _described(vars(value))
    return float(value) if isinstance(value, int | float) else value


def fingerprint(value: Any) -> str:
    """Of an object that was made in Python, and that no keys describe."""
    return digest(repr(_described(value)).encode())


def shown(keys: Keys, inputs: dict[str, str]) -> dict[str, Any]:
    """By their groups. The keys of a case that was made in Python say nothing of it.

    Those of a user's class are left out at their defaults, as another program may lack the class.
    """
    hidden = set(filter(describes_case, keys) if "case_content" in inputs else ())
    owners = {key: option.owner.__module__ for key, option in table().options.items()}
    foreign = (key for key, module in owners.items() if not module.startswith("jaxmarl_wec."))
    hidden |= {key for key in foreign if keys[key] == defaults()[key]}
    return nested({key: value for key, value in keys.items() if key not in hidden})


def _predates_presets(stored: dict[str, Any]) -> bool:
    return "preset" not in stored.get("masac", {})


def _as_begun(stored: dict[str, Any], settings: Keys) -> Keys:
    """Without what is newer than a stored run, since its checkpoints have no place for that."""
    keys, then = dict(settings), flattened(stored)
    if "inputs.case_content" in then:
        return keys
    # A 3-D run that was begun with the defaults of 2-D keeps them, as its densities suit them.
    earlier = {
        "sph.smoothing_ratio": 2.0,
        "sph.sound_speed": 10 * math.sqrt(9.81 * keys["tank.depth"]),
    }
    for key, value in (
        earlier.items() if dimension(keys) == 3 and keys["sph.preset"] != "paper" else ()
    ):
        was_unset = then.get(key) is None or (f"derived.{key}" in then and then[key] == value)
        keys[key] = value if was_unset and keys[key] is None else keys[key]
    keys["output.loads"] &= "output.loads" in then
    keys["tank.echo"] = keys["tank.echo"] if "tank.echo" in then else keys["tank.echo"] or 0.0
    if _predates_presets(stored):  # It goes on with the paper's recipe, and with no ensemble.
        then = {"masac.preset": "paper", "evaluation.budget": 1, "evaluation.seas": 3}
        keys |= {key: keys[key] or value for key, value in then.items()}
        keys |= of_learner(keys)
    return keys


def resuming(keys: Keys) -> Keys:
    """As the run in `out` was begun, if there is one."""
    folder = Path(keys["out"] or "").expanduser()
    is_begun = keys["out"] is not None and os.path.isfile(folder / "config.yaml")
    return _as_begun(run_folder.read_config(folder), keys) if is_begun else keys


def check_same(folder: Path, command: str, keys: Keys, inputs: dict[str, str] | None) -> None:
    stored = run_folder.read_config(folder)
    inputs = stored.get("inputs", {}) if inputs is None else inputs
    if _predates_presets(stored):  # It knew the user's functions only by name.
        inputs = {name: value for name, value in inputs.items() if not name.endswith("_values")}
    then = _as_begun(stored, from_stored(stored)) | {"command": stored.get("command")}
    then |= flattened(stored.get("inputs", {}), "inputs.")
    now, derived = (
        keys | {"command": command} | flattened(inputs, "inputs."),
        stored.get("derived", {}),
    )
    free = {
        *_FREE_TO_CHANGE.split(),
        *filter(describes_case, keys if "case_content" in inputs else ()),
    }
    free |= {key for key in derived if now.get(key) is None and key != "tank.width"}
    free |= {key for key, by in _REPLACED_BY.items() if now[by] is not None and key in derived}
    if (now["floats.mass"], now["floats.draft"]) != (None, None) and "floats.density" in derived:
        free.add("floats.density")
    changes = [
        f"{key} was {then.get(key)} and is now {now.get(key)}"
        for key in then | now
        if key not in free and then.get(key) != now.get(key)
    ]
    if changes:
        raise SetupError(
            f"{folder} holds a run with other settings: {'; '.join(changes)}. Restore them to "
            "resume, or choose another out."
        )


def content(command: str, keys: Keys, inputs: dict[str, str], derived: Keys) -> dict[str, Any]:
    """`inputs` are digests of the run's files and functions, and `derived` its values in force."""
    heading = {"format_version": run_folder.FORMAT_VERSION, "command": command}
    return heading | shown(keys | derived, inputs) | {"inputs": inputs, "derived": derived}


def begin(folder: Path, command: str, keys: Keys, inputs: dict[str, str], derived: Keys) -> None:
    """Writes the settings into a claimed folder, or checks those that it has."""
    if (folder / "config.yaml").exists():
        return check_same(folder, command, keys, inputs)
    stored = content(command, keys, inputs, derived)
    text = yaml.safe_dump(stored, sort_keys=False, allow_unicode=True)
    return run_folder.write_text(folder / "config.yaml", text)
