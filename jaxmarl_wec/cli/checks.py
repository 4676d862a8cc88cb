"""Checks of single settings, made before any work. The tank checks its own geometry."""

import dataclasses
import math
from pathlib import Path
from typing import Any

from jaxmarl_wec.cli.config import Config, flattened
from jaxsph import SetupError

SPACINGS = {"coarse": (0.055, 0.055), "medium": (0.0275, 0.0275), "paper": (0.01, 0.02)}  # 2-D, 3-D
_CHOICES = {
    "resolution": tuple(SPACINGS),
    "backend": ("auto", "native", "xla"),
    "precision": ("float32", "float64"),
    "waves.type": ("regular", "jonswap"),
    "waves.kind": ("auto", "spectrum", "elevation", "piston"),
    "sph.preset": ("default", "paper"),
    "sph.integrator": ("leapfrog", "symplectic"),
    "train.method": ("masac", "gradient"),
    "train.pretrain": ("twin",),
    "train.agents": ("cooperative", "independent", "central"),
    "optimize.target": ("constant", "schedule"),
}
_POSITIVE = """duration tank.length tank.depth tank.width waves.period waves.gamma waves.scale
    floats.diameter floats.height floats.density floats.mass pto.force_limit pto.stroke pto.range
    pto.efficiency sph.dp sph.cfl sph.sound_speed train.episode_duration train.warmup train.hidden
    train.tanks train.seas masac.reward_scale masac.batch_size masac.replay_size masac.actor_rate
    masac.critic_rate masac.alpha_rate masac.initial_alpha masac.tau masac.min_replay
    gradient.window gradient.rate twin.duration twin.episodes twin.tanks evaluation.periods
    evaluation.seas optimize.iterations output.frame_interval""".split()
_NOT_NEGATIVE = """seed tank.damping_length waves.height waves.seed waves.at floats.count
    floats.drag floats.rotational_drag pto.damping pto.stop_stiffness sph.limiter sph.diffusion
    sph.viscosity sensors.noise sensors.dropout sensors.delay train.episodes train.cooperation
    masac.discount train.evaluate_at masac.random_episodes gradient.tail sweep.damping
    output.checkpoint_seconds""".split()
_SHARES = """pto.range pto.efficiency sensors.dropout train.cooperation masac.discount
    masac.tau""".split()
_AT_MOST = {
    **dict.fromkeys(_SHARES, 1),
    **dict.fromkeys(("seed", "waves.seed"), 2**31 - 1),
    **dict.fromkeys(("floats.count", "sensors.delay", "train.tanks", "twin.tanks"), 4096),
}
_PER_FLOAT = """floats.x floats.y floats.diameter floats.height floats.density floats.mass
    floats.drag floats.rotational_drag pto.damping pto.force_limit pto.stiffness pto.stroke
    pto.stop_stiffness pto.efficiency""".split()


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _check_value(key: str, value: Any) -> None:
    if key in _CHOICES and value not in _CHOICES[key]:
        raise SetupError(f"{key} must be one of {', '.join(_CHOICES[key])}, not {value!r}.")
    numeric = isinstance(value, float) or key in (
        *_POSITIVE,
        *_NOT_NEGATIVE,
        *_PER_FLOAT,
        "tank.gauges",
    )
    if numeric and not _is_number(value):
        raise SetupError(f"{key} must be a finite number, not {value!r}.")
    if key in _POSITIVE and value <= 0:
        raise SetupError(f"{key} must be positive, not {value}.")
    if key in _NOT_NEGATIVE and value < 0:
        raise SetupError(f"{key} cannot be negative, and is {value}.")
    if key in _AT_MOST and value > _AT_MOST[key]:
        raise SetupError(f"{key} must be at most {_AT_MOST[key]}, not {value}.")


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
        if key in _PER_FLOAT and isinstance(value, list) and len(value) != config.floats.count:
            raise SetupError(
                f"{key} has {len(value)} values for {config.floats.count} floats. Give one value, "
                "or one for each (floats.count)."
            )
        for item in value if isinstance(value, list) else [value]:
            is_point = (
                key == "tank.gauges"
                and isinstance(item, list)
                and len(item) == 2
                and config.tank.width
            )
            for number in item if is_point else [item]:
                _check_value(key, number)
    if config.gradient.tail >= config.gradient.window:
        raise SetupError("gradient.tail must be shorter than gradient.window.")
    if config.sweep.damping == [] or not config.train.hidden:
        raise SetupError("sweep.damping and train.hidden need at least one value.")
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
