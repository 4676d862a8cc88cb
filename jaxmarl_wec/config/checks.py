"""Checks of single settings, made before any work. The tank checks its own geometry."""

import dataclasses
import math
from pathlib import Path
from typing import Any

from jaxmarl_wec.config.device_keys import SHAPES
from jaxmarl_wec.config.keys import Config, flattened
from jaxmarl_wec.declaration import declared_keys
from jaxsph import SetupError

_KEYS = declared_keys(Config)
_POINTS = ("floats.centre_of_mass", "joint.at", "joint.axis")
SPACINGS = {"coarse": (0.055, 0.055), "medium": (0.0275, 0.0275), "paper": (0.01, 0.02)}  # 2-D, 3-D


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _check_value(key: str, value: Any) -> None:
    limits = _KEYS[key]
    if limits.choices and value not in limits.choices:
        raise SetupError(f"{key} must be one of {', '.join(limits.choices)}, not {value!r}.")
    if limits.sign is None and not isinstance(value, float):
        return
    if not _is_number(value):
        raise SetupError(f"{key} must be a finite number, not {value!r}.")
    if limits.sign == "positive" and value <= 0:
        raise SetupError(f"{key} must be positive, not {value}.")
    if limits.sign == "not negative" and value < 0:
        raise SetupError(f"{key} cannot be negative, and is {value}.")
    if value > limits.most:
        raise SetupError(f"{key} must be at most {limits.most}, not {value}.")


def _leaves(key: str, value: Any, depth: int) -> list[Any]:
    if not isinstance(value, list):
        return [value]
    if depth == 0:
        raise SetupError(f"{key} is nested too deeply at {value}. Take out a pair of brackets.")
    return [leaf for item in value for leaf in _leaves(key, item, depth - 1)]


def _check_points(key: str, points: list[Any], size: int) -> None:
    if not all(isinstance(point, list) and len(point) == size for point in points):
        example = "[[12,0.5]]" if size == 2 else "[[12,0,0.5]]"
        raise SetupError(f"{key} must be a list of {size}-D points, as in {key}={example}.")


def _check_key(key: str, value: Any, config: Config, may_be_unset: bool) -> None:
    limits, dim = _KEYS[key], config.dim
    by_float = limits.is_by_float(value)
    if by_float and len(value) != config.floats.count:
        raise SetupError(
            f"{key} has {len(value)} values for {config.floats.count} floats. Give one value, or "
            "one for each (floats.count)."
        )
    for one in value if by_float else [value]:
        if one is None and may_be_unset:
            continue
        if key in ("tank.pressure_sensors", "mooring.anchors", "mooring.fairleads"):
            _check_points(key, one, dim)
        elif key in ("tank.bed", "floats.profile", "floats.section"):
            _check_points(key, one if isinstance(one, list) else [one], 2)
        elif key in _POINTS and not (isinstance(one, list) and len(one) == dim):
            raise SetupError(f"{key} must be {'[x,z]' if dim == 2 else '[x,y,z]'}, not {one}.")
        is_point_list = key == "tank.pressure_sensors" or (key == "tank.gauges" and dim == 3)
        depth = 2 if is_point_list else max(limits.depth, not limits.per_float)
        for leaf in _leaves(key, one, depth):
            _check_value(key, leaf)


def _absolute(name: Any) -> Any:
    if isinstance(name, list):
        return list(map(_absolute, name))
    return name if name is None or name in SHAPES else str(Path(str(name)).expanduser().absolute())


def spacing(config: Config) -> float | None:
    """That of the named resolution. `auto` has none of its own."""
    pair = SPACINGS.get(config.resolution)
    return pair[config.tank.width is not None] if pair else None


def resolve(config: Config) -> Config:
    """Checks the settings, and fills in those that follow from others."""
    if config.train.pretrain in ("none", "None"):
        config.train.pretrain = None
    if isinstance(config.floats.x, list):
        config.floats.count = len(config.floats.x)
    defaults = flattened(dataclasses.asdict(Config()))
    for key, value in flattened(dataclasses.asdict(config)).items():
        if key not in defaults:
            raise SetupError(f"{key.rpartition('.')[0]} must be a number or a list of them.")
        _check_key(key, value, config, defaults[key] is None)
    if config.gradient.tail >= config.gradient.window:
        raise SetupError("gradient.tail must be shorter than gradient.window.")
    if [] in (config.sweep.damping, config.train.hidden, config.response.periods):
        raise SetupError(
            "sweep.damping, response.periods and train.hidden need at least one value."
        )
    if config.tank.hinge and config.tank.wavemaker != "flap":
        raise SetupError("tank.hinge is for a flap. Add tank.wavemaker=flap.")
    if config.tank.type == "flume" and (config.waves.heading or config.waves.spreading):
        raise SetupError(
            "A flume's waves travel along it. Add tank.type=open for waves.heading and "
            "waves.spreading."
        )
    if config.sph.dp is None:
        config.sph.dp = spacing(config)
    config.floats.shape = _absolute(config.floats.shape)
    config.tank.obstacles = _absolute(config.tank.obstacles)
    config.response.capytaine = _absolute(config.response.capytaine)
    config.mooring.function = _absolute(config.mooring.function)
    config.site.file = _absolute(config.site.file)
    config.energy.power_matrix = _absolute(config.energy.power_matrix)
    waves = config.waves
    if waves.file is not None:
        waves.file = str(Path(waves.file).expanduser().absolute())
    elif waves.record is not None or waves.column is not None or waves.kind != "auto":
        raise SetupError(
            "waves.record, waves.column and waves.kind describe a file. Name it with waves.file."
        )
    return config
