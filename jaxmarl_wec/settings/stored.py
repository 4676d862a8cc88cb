"""A run's `config.yaml`: what it holds, and whether a run may go on from it."""

import dataclasses
import hashlib
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from jaxmarl_wec.model.basins import Flume
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running import run_folder
from jaxmarl_wec.settings import sizing
from jaxmarl_wec.settings.keys import table
from jaxmarl_wec.settings.keys.checks import spacing
from jaxmarl_wec.settings.keys.table import Keys, describes_case, dimension, flattened, group
from jaxmarl_wec.settings.keys.wording import in_keys
from jaxmarl_wec.settings.objects.study import of_learner
from jaxmarl_wec.settings.words.overrides import from_stored, of_case
from jaxmarl_wec.studies.study import Study

# A file may move, as long as its content is the same.
_FREE_TO_CHANGE = (
    "out distributed output.checkpoint_seconds waves.file run mooring.function site.file "
    "tank.devices linear.capytaine"
)
_OF_FILE = [f"waves.{name}" for name in ("type", "height", "period", "gamma", "second_order")]
_REPLACED_BY = {"floats.spacing": "floats.x", "resolution": "sph.dp"}
_REPLACED_BY |= dict.fromkeys(_OF_FILE, "waves.file")


def _replaced(keys: Keys, rig: Rig) -> Keys:
    """Keys whose place another has taken."""
    sea, scale, found = rig.sea, keys["waves.scale"], Keys()
    if (keys["floats.mass"], keys["floats.draft"]) != (None, None) and rig.bodies:
        pairs = zip(rig.bodies, rig.hydrostatics, strict=True)
        densities = [round(x.mass / x.volume if one.shape else one.density, 6) for one, x in pairs]
        found["floats.density"] = densities[0] if len(set(densities)) == 1 else densities
    if isinstance(keys["floats.x"], list):
        found |= {"floats.count": len(keys["floats.x"]), "floats.spacing": None}
    if keys["waves.file"] is not None:
        found |= dict.fromkeys(("waves.type", "waves.gamma", "waves.second_order"))
        height = None if math.isnan(sea.height) else float(f"{sea.height * scale:.6g}")
        period = float(f"{sea.period * math.sqrt(scale):.6g}")
        found |= {"waves.height": height, "waves.period": period}
    if keys["resolution"] == "auto":
        return found
    follows = keys["sph.dp"] == spacing(keys)
    return found | ({"sph.dp": keys["sph.dp"]} if follows else {"resolution": None})


def _when_unset(keys: Keys, study: Study[Any], rig: Rig) -> Keys:
    scheme, basin = rig.tank.scheme, rig.case.basin
    found = {f"sph.{name}": getattr(scheme, name, None) for name in group(keys, "sph")}
    if isinstance(basin, Flume):
        found["tank.length"], found["tank.damping_length"] = basin.lengths(rig.sea)
    found = {} if basin.is_linear else found | {"sph.cfl": scheme.courant}
    found |= {"tank.echo": rig.timing.echo, "tank.edges": rig.edges}
    found |= {"waves.seed": rig.seas.seed if rig.seas.are_random else None}
    found |= in_keys(study.in_force(rig))
    unset = {key: x for key, x in found.items() if keys.get(key, 0) is None and x is not None}
    return {key: float(x) if isinstance(x, float) else x for key, x in unset.items()}


def _by_presets(keys: Keys) -> Keys:
    """What the case and the learner's recipe would set by themselves."""
    of_recipe = [f"masac.{name}" for name in group(keys, "masac") if name != "preset"]
    implied = of_learner(keys | dict.fromkeys([*of_recipe, "train.hidden", "train.cooperation"]))
    return {key: x for key, x in implied.items() if key != "masac.preset"} | of_case(keys["case"])


def _by_auto(command: str, keys: Keys) -> Keys:
    """What `resolution=auto` would choose for each key, with all the others as they are."""
    trials = {key: keys | {key: None if keys[key] is None else 1.0} for key in sizing.CHOSEN}
    found = {key: sizing.sized(command, x, keys.keys() - {key})[key] for key, x in trials.items()}
    return {key: value for key, value in found.items() if value not in (None, 1.0)}


def derived_keys(keys: Keys, study: Study[Any], rig: Rig) -> Keys:
    """None of these needs to be given again to repeat the run."""
    chosen = _by_presets(keys)
    if keys["resolution"] == "auto" or study.name == "decay":
        del chosen["pto.damping"], chosen["tank.width"]
    if keys["resolution"] == "auto":
        chosen |= _by_auto(study.name, keys)
    by_presets = {key: value for key, value in chosen.items() if keys[key] == value}
    return by_presets | _when_unset(keys, study, rig) | _replaced(keys, rig)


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
    owners = {key: option.owner.__module__ for key, option in table.table().options.items()}
    foreign = (key for key, module in owners.items() if not module.startswith("jaxmarl_wec."))
    hidden |= {key for key in foreign if keys[key] == table.defaults()[key]}
    return table.nested({key: value for key, value in keys.items() if key not in hidden})


def _predates_presets(stored: dict[str, Any]) -> bool:
    return "preset" not in stored.get("masac", {})


def _as_begun(stored: dict[str, Any], settings: Keys) -> Keys:
    """Without what is newer than a stored run, since its checkpoints have no place for that."""
    keys, then = dict(settings), flattened(stored)
    edges = then.get("derived.tank.edges")
    if not edges and "tank.edges" not in then:
        edges, keys["tank.false_bed"] = "far", False
    keys["tank.edges"] = keys["tank.edges"] or edges
    if "coefficients.periods" not in then:  # It came with these two, which a `Case` does not show.
        keys |= {"floats.settle": False, "floats.plates": False}
    if then.get("command") == "energy" and keys["evaluation.periods"] is None:
        keys["evaluation.periods"] = then.get("derived.evaluation.periods")
    if "inputs.case_content" in then:
        return keys
    # A 3-D run that was begun with the defaults of 2-D keeps them, as its densities suit them.
    if dimension(keys) == 3 and keys["sph.preset"] != "paper":
        speed = 10 * math.sqrt(9.81 * keys["tank.depth"])
        for key, value in (("sph.smoothing_ratio", 2.0), ("sph.sound_speed", speed)):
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
    then |= flattened({"inputs": stored.get("inputs", {})})
    now = keys | flattened({"command": command, "inputs": inputs})
    derived, free = stored.get("derived", {}), set(_FREE_TO_CHANGE.split())
    free |= set(filter(describes_case, keys if "case_content" in inputs else ()))
    free |= {key for key in derived if now.get(key) is None and key != "tank.width"}
    free |= {key for key, by in _REPLACED_BY.items() if now[by] is not None and key in derived}
    if (now["floats.mass"], now["floats.draft"]) != (None, None) and "floats.density" in derived:
        free.add("floats.density")
    changed = [key for key in then | now if key not in free and then.get(key) != now.get(key)]
    changes = [f"{key} was {then.get(key)} and is now {now.get(key)}" for key in changed]
    fault = f"{folder} holds a run with other settings: {'; '.join(changes)}."
    require(not changes, f"{fault} Restore them to resume, or choose another out.")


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
