"""The values that a run works with, where they are not those of its keys."""

import math
from typing import Any

from jaxmarl_wec.model.basins import Flume
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.settings import sizing
from jaxmarl_wec.settings.keys.checks import spacing
from jaxmarl_wec.settings.keys.table import Keys, group
from jaxmarl_wec.settings.keys.wording import in_keys
from jaxmarl_wec.settings.objects.study import of_learner
from jaxmarl_wec.settings.words.overrides import of_case
from jaxmarl_wec.studies.study import Study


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
    found |= {"sph.cfl": scheme.courant, "tank.echo": rig.timing.echo}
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


def derived(keys: Keys, study: Study[Any], rig: Rig) -> Keys:
    """None of these needs to be given again to repeat the run."""
    chosen = _by_presets(keys)
    if keys["resolution"] == "auto" or study.name == "decay":
        del chosen["pto.damping"], chosen["tank.width"]
    if keys["resolution"] == "auto":
        chosen |= _by_auto(study.name, keys)
    by_presets = {key: value for key, value in chosen.items() if keys[key] == value}
    return by_presets | _when_unset(keys, study, rig) | _replaced(keys, rig)
