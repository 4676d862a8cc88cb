"""Keys that follow from the waves and the hulls: `resolution=auto`, and those of tank tests."""

import math
from collections.abc import Collection

import numpy as np

import jaxsph
from jaxmarl_wec.model import sizing
from jaxmarl_wec.model.device import sweep_of, with_ptos
from jaxmarl_wec.model.seas import Seas
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.by_period import usual_periods
from jaxmarl_wec.settings.keys.table import Keys, dimension
from jaxmarl_wec.settings.objects.case import basin_of, waves_of
from jaxmarl_wec.settings.objects.device import device_of
from jaxsph import SetupError

# The paper's float, which a float of another size is made similar to.
_DIAMETER, _HEIGHT, _DAMPING = 0.5, 0.22, {2: 700.0, 3: 400.0}
_BY_PERIOD = ("response", "coefficients")
CHOSEN = (
    *("sph.dp", "tank.length", "tank.damping_length", "tank.width"),
    *("floats.first_x", "floats.spacing", "floats.height", "pto.damping"),
)


def _fit_tank(command: str, keys: Keys, given: Collection[str]) -> None:
    """Every choice is a multiple of a length of the problem, so a model gets a similar tank."""

    def choose(key: str, value: float) -> None:
        if key not in given:
            keys[key] = sizing.rounded(value)

    seas, depth = Seas(waves_of(keys), basin_of(keys), 0, keys["seed"]), keys["tank.depth"]
    own, dim = seas.draw(seas.seed).period, dimension(keys)
    tested = np.divide(keys.get(f"{command}.periods") or (), keys["waves.scale"] ** 0.5)
    periods = (min(tested), max(tested)) if command in _BY_PERIOD else (own, own)
    lengths = (float(jaxsph.waves.wavelength(x, depth)) for x in (own, *periods))
    wavelength, shortest, longest = lengths
    size = max(map(sweep_of, device_of(keys).floats), default=0.0)
    choose("floats.first_x", (0.7 if command == "decay" else 1.0) * max(longest, 3 * size))
    if size:
        choose("floats.spacing", 3 * size)
    floats = device_of(keys).floats
    bodies = jaxsph.at_rest(floats, depth, dim, roughly=True)
    if floats and all(one.joint is None for one in floats):
        choose("pto.damping", _DAMPING[dim] * (size / _DIAMETER) ** (dim - 0.5))
    choose("sph.dp", sizing.spacing(bodies, min(wavelength, 1.5 * shortest), depth, dim))
    if keys["tank.type"] == "open":
        return
    choose("tank.damping_length", longest)
    gauges = [np.ravel(place)[0] for place in keys["tank.gauges"]]
    last = max([keys["floats.first_x"], *(one.x + size / 2 for one in floats), *gauges])
    behind = max((0.7 if command in _BY_PERIOD else 0.4) * longest, 1.5 * size)
    choose("tank.length", last + behind + (keys["tank.damping_length"] or 0))
    if dim == 3:
        boxes = [body.shape.bounds for body in bodies]
        reach = max((abs(y) for box in boxes for y in (box.lower[1], box.upper[1])), default=0.0)
        # A decay must be over before its waves are back from the side walls.
        room = 0.6 * wavelength if command == "decay" else 0.12 * wavelength
        choose("tank.width", 2 * (reach + max(room, size / 2)))


def _set_up_decay(keys: Keys, given: Collection[str]) -> None:
    require(keys["waves.file"] is None, "A decay test is in still water. Leave out waves.file.")
    keys |= {"waves.type": "regular", "waves.height": 0.0, "waves.calibrate": False}
    keys |= {} if "pto.damping" in given else {"pto.damping": 0.0}
    if "floats.free" not in given and (motion := keys["decay.motion"]) not in ("heave", "joint"):
        keys["floats.free"] = ["heave", motion]
    if "waves.period" not in given and keys["floats.count"]:
        floats, is_sized = with_ptos(device_of(keys)), keys["resolution"] == "auto"
        water = basin_of(keys), dimension(keys), keys["sph.dp"] or 0
        period = sizing.decay_period(floats, keys["decay.motion"], *water, is_sized)
        keys["waves.period"] = sizing.rounded(period * math.sqrt(keys["waves.scale"]))


def _set_up_periods(command: str, keys: Keys, given: Collection[str]) -> None:
    if keys["waves.file"] is not None or keys["waves.calibrate"]:
        raise SetupError("A response is to regular waves. Leave out waves.file and calibrate.")
    keys["waves.type"], periods = "regular", keys[f"{command}.periods"]
    if periods is None:
        keys[f"{command}.periods"] = usual_periods(keys["waves.period"])
    elif "waves.period" not in given:
        keys["waves.period"] = sizing.rounded(math.sqrt(min(periods) * max(periods)))


def _set_up_site(command: str, keys: Keys, given: Collection[str]) -> None:
    if command in ("decay", *_BY_PERIOD) or keys["waves.file"] or keys["waves.calibrate"]:
        others = "decay, response, coefficients, waves.file and waves.calibrate"
        fault = f"site.file gives seas of its own, which {others} cannot use."
        raise SetupError(f"{fault} Leave out one or the other.")
    if "tank.type" in given and keys["tank.type"] != "open":
        raise SetupError("One paddle cannot make all of a site's seas. Leave out tank.type.")
    keys |= {"tank.type": "open", "waves.type": "jonswap"}


def sized(command: str, settings: Keys, given: Collection[str]) -> Keys:
    """With the keys that are not `given` chosen, where the command or `auto` chooses them."""
    keys = dict(settings)
    if command == "energy" and keys["site.file"] is None:
        raise SetupError("Name the site's seas, as in: jaxwec energy site.file=site.csv")
    if command == "energy" and keys["energy.power_matrix"]:
        return keys
    if keys["waves.type"] == "focused" and not {"waves.height", "waves.file"} & set(given):
        keys["waves.height"] = 0.0
    if keys["site.file"]:
        _set_up_site(command, keys, given)
    if keys["resolution"] == "auto" and "floats.height" not in given:
        heights = np.multiply(keys["floats.diameter"], _HEIGHT / _DIAMETER)
        keys["floats.height"] = np.round(heights, 9).tolist()
    if command == "decay":
        _set_up_decay(keys, given)
        given = {*given, "pto.damping"}
    elif command in _BY_PERIOD:
        _set_up_periods(command, keys, given)
    if keys["resolution"] == "auto":
        _fit_tank(command, keys, given)
    return keys
