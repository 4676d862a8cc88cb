"""Settings that follow from the waves and the hulls: `resolution=auto`, and those of tank tests."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import optimize

import jaxsph
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.config.overrides import assign
from jaxmarl_wec.workflows import layout
from jaxmarl_wec.workflows.seas import Seas

# The paper's float, which a float of another size is made similar to.
_DIAMETER, _HEIGHT, _DAMPING = 0.5, 0.22, {2: 700.0, 3: 400.0}
_PER_WAVE = {2: 60, 3: 35}  # Particles.
_ADDED_MASS = 0.8  # Of the body's own. It only has to give the scale of a period.
CHOSEN = (
    *("sph.dp", "tank.length", "tank.damping_length", "tank.width"),
    *("floats.first_x", "floats.spacing", "floats.height", "pto.damping"),
)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _similar_float(config: Config, given: Collection[str]) -> None:
    if "floats.height" not in given:
        heights = np.multiply(config.floats.diameter, _HEIGHT / _DIAMETER)
        config.floats.height = np.round(heights, 9).tolist()


def _spacing(config: Config, bodies: list[jaxsph.Body], wavelength: float) -> float:
    sizes = [body.shape.bounds.size for body in bodies]
    drafts = [config.tank.depth - body.shape.bounds.lower[-1] for body in bodies]
    return min(
        wavelength / _PER_WAVE[config.dim],
        config.tank.depth / 10,
        *(size.min() / 4 for size in sizes),
        *(size.max() / 9 for size in sizes),
        *(draft / 2 for draft in drafts),
    )


def fit_tank(command: str, config: Config, given: Collection[str]) -> None:
    """Every choice is a multiple of a length of the problem, so a model gets a similar tank."""

    def choose(key: str, value: float) -> None:
        if key not in given:
            assign(config, key, _rounded(value))

    _similar_float(config, given)
    seas, depth, dim = Seas(config), config.tank.depth, config.dim
    wavelength = float(jaxsph.waves.wavelength(seas.draw(seas.seed).period, depth))
    periods = config.response.periods if command == "response" else None
    shortest, longest = (
        float(jaxsph.waves.wavelength(pick(periods) / config.waves.scale**0.5, depth))
        if periods
        else wavelength
        for pick in (min, max)
    )
    size = max(map(layout.sweep_of, layout.floats_of(config)), default=0.0)
    choose("floats.first_x", (0.7 if command == "decay" else 1.0) * max(longest, 3 * size))
    if size:
        choose("floats.spacing", 3 * size)
    floats = layout.floats_of(config)
    bodies = [one.body(depth, dim) for one in floats]
    if floats and all(one.joint is None for one in floats):
        choose("pto.damping", _DAMPING[dim] * (size / _DIAMETER) ** (dim - 0.5))
    choose("sph.dp", _spacing(config, bodies, min(wavelength, 1.5 * shortest)))
    if config.tank.type == "open":
        return
    choose("tank.damping_length", longest)
    gauges = [np.ravel(place)[0] for place in config.tank.gauges]
    last = max([config.floats.first_x, *(one.x + size / 2 for one in floats), *gauges])
    behind = max((0.7 if command == "response" else 0.4) * longest, 1.5 * size)
    choose("tank.length", last + behind + (config.tank.damping_length or 0))
    if dim == 3:
        reach = max((np.abs(body.shape.bounds.upper[1]) for body in bodies), default=0.0)
        reach = max([reach, *(-body.shape.bounds.lower[1] for body in bodies)])
        # A decay must be over before its waves are back from the side walls.
        room = 0.6 * wavelength if command == "decay" else 0.12 * wavelength
        choose("tank.width", 2 * (reach + max(room, size / 2)))


def released_motion(config: Config, one: jaxsph.Float) -> str:
    return "joint" if one.joint else config.decay.motion


def natural_period(config: Config, one: jaxsph.Float) -> float:
    """Roughly, from its hydrostatics."""
    body, motion = one.body(config.tank.depth, config.dim), released_motion(config, one)
    statics = jaxsph.hydrostatics(body, config.tank.depth)
    if motion not in statics.stiffness:
        raise jaxsph.SetupError(f"decay.motion={motion} needs a joint, or a 3-D case.")
    stiffness = statics.stiffness[motion] + body.stiffness * (body.pto_motion == motion)
    mass = statics.moving_mass[motion]
    if stiffness <= 1e-4 * mass * 9.81 / one.height:
        raise jaxsph.SetupError(
            f"Nothing brings the float at x = {one.x:g} m back in {motion}, or it would capsize. "
            "Moor it, or lower its floats.centre_of_mass."
        )
    return 2 * math.pi * math.sqrt((1 + _ADDED_MASS) * mass / stiffness)


def _period_of(wavelength: float, depth: float) -> float:
    def excess(period: float) -> Any:
        return jaxsph.waves.wavelength(period, depth) - wavelength

    return float(optimize.brentq(excess, 1e-3, 1e4))


def _set_up_decay(config: Config, given: Collection[str]) -> None:
    if config.waves.file is not None:
        raise jaxsph.SetupError("A decay test is in still water. Leave out waves.file.")
    config.waves.type, config.waves.height, config.waves.calibrate = "regular", 0.0, False
    config.pto.damping = config.pto.damping if "pto.damping" in given else 0.0
    if "floats.free" not in given and config.decay.motion not in ("heave", "joint"):
        config.floats.free = ["heave", config.decay.motion]
    if "waves.period" in given or not config.floats.count:
        return
    # The period sets the interval, and the waves that the piston and the zone absorb.
    floats, depth = layout.floats_of(config), config.tank.depth
    shortest = _period_of(20 * (config.sph.dp or 0) + 1e-3 * depth, depth)
    size = max(map(layout.sweep_of, floats))
    is_sized = config.resolution == "auto" or config.tank.type == "open"
    room = 8 * size if is_sized else min(one.x for one in floats)
    period = min(min(natural_period(config, one) for one in floats), _period_of(room, depth))
    config.waves.period = _rounded(max(period, shortest) * math.sqrt(config.waves.scale))


def _set_up_response(config: Config, given: Collection[str]) -> None:
    if config.waves.file is not None or config.waves.calibrate:
        raise jaxsph.SetupError(
            "A response is to regular waves. Leave out waves.file and calibrate."
        )
    config.waves.type, periods = "regular", config.response.periods
    if periods is None:
        config.response.periods = [
            _rounded(config.waves.period * x) for x in np.geomspace(0.7, 1.4, 6)
        ]
    elif "waves.period" not in given:
        config.waves.period = _rounded(math.sqrt(min(periods) * max(periods)))


def _set_up_site(command: str, config: Config, given: Collection[str]) -> None:
    if command in ("decay", "response") or config.waves.file or config.waves.calibrate:
        raise jaxsph.SetupError(
            "site.file gives seas of its own, which decay, response, waves.file and "
            "waves.calibrate cannot use. Leave out one or the other."
        )
    if "tank.type" in given and config.tank.type != "open":
        raise jaxsph.SetupError("One paddle cannot make all of a site's seas. Leave out tank.type.")
    config.tank.type, config.waves.type = "open", "jonswap"


def fill(command: str, config: Config, given: Collection[str]) -> None:
    if command == "energy" and config.site.file is None:
        raise jaxsph.SetupError("Name the site's seas, as in: jaxwec energy site.file=site.csv")
    if command == "energy" and config.energy.power_matrix:
        return
    if config.site.file:
        _set_up_site(command, config, given)
    if config.resolution == "auto":
        _similar_float(config, given)
    if command == "decay":
        _set_up_decay(config, given)
        given = {*given, "pto.damping"}
    elif command == "response":
        _set_up_response(config, given)
    if config.resolution == "auto":
        fit_tank(command, config, given)
