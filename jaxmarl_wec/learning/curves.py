"""Reward and power by episode, and their TensorBoard log."""

import contextlib
import shutil
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxmarl_wec.running.runner import Runner


class Curve(NamedTuple):
    """One row for each episode, averaged over its tanks."""

    reward: Float[np.ndarray, "episodes floats"]
    power: Float[np.ndarray, "episodes floats"]
    wall_seconds: Float[np.ndarray, " episodes"]


@contextlib.contextmanager
def tensorboard_log(runner: Runner) -> Iterator[Callable[[str, Curve, int], None]]:
    if not runner.writes or runner.folder is None:
        yield lambda *_: None
        return
    from tensorboardX import SummaryWriter  # It would delay every run's first step.

    # A resumed run writes its curves out again, so no episode appears twice.
    shutil.rmtree(runner.folder / "tensorboard", ignore_errors=True)
    with SummaryWriter(str((runner.folder / "tensorboard").absolute()), flush_secs=10) as writer:

        def log(name: str, curve: Curve, episode: int) -> None:
            writer.add_scalar(f"{name}/total_power", curve.power[episode].sum(), episode + 1)
            by_float = zip(curve.reward[episode], curve.power[episode], strict=True)
            for number, (reward, power) in enumerate(by_float, start=1):
                writer.add_scalar(f"{name}/reward/float_{number}", reward, episode + 1)
                writer.add_scalar(f"{name}/power/float_{number}", power, episode + 1)

        yield log
