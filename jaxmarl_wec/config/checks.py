"""Checks of single settings, made before any work. The tank checks its own geometry."""

import dataclasses
import math
from pathlib import Path
from typing import Any

from jaxmarl_wec.config.keys import Config, flattened
from jaxmarl_wec.declaration import declared_keys
from jaxsph import SetupError

_KEYS = declared_keys(Config)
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


def _numbers(key: str, item: Any, dim: int) -> list[Any]:
    """An item's coordinates if it is a point, and otherwise the item itself."""
    if key == "tank.pressure_sensors":
        if not isinstance(item, list) or len(item) != dim:
            example = "[[12,0.5]]" if dim == 2 else "[[12,0,0.5]]"
            raise SetupError(f"{key} must be a list of {dim}-D points, as in {key}={example}.")
        return item
    is_point = key == "tank.gauges" and dim == 3 and isinstance(item, list) and len(item) == 2
    return item if is_point else [item]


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
        if value is None and defaults[key] is None:
            continue
        if _KEYS[key].per_float and isinstance(value, list) and len(value) != config.floats.count:
            raise SetupError(
                f"{key} has {len(value)} values for {config.floats.count} floats. Give one value, "
                "or one for each (floats.count)."
            )
        for item in value if isinstance(value, list) else [value]:
            for number in _numbers(key, item, 2 if config.tank.width is None else 3):
                _check_value(key, number)
    if config.gradient.tail >= config.gradient.window:
        raise SetupError("gradient.tail must be shorter than gradient.window.")
    if config.sweep.damping == [] or config.train.hidden == []:
        raise SetupError("sweep.damping and train.hidden need at least one value.")
    if config.tank.hinge and config.tank.wavemaker != "flap":
        raise SetupError("tank.hinge is for a flap. Add tank.wavemaker=flap.")
    if config.sph.dp is None:
        config.sph.dp = SPACINGS[config.resolution][config.tank.width is not None]
    waves = config.waves
    if waves.file is not None:
        waves.file = str(Path(waves.file).expanduser().absolute())
    elif waves.record is not None or waves.column is not None or waves.kind != "auto":
        raise SetupError(
            "waves.record, waves.column and waves.kind describe a file. Name it with waves.file."
        )
    return config
