"""The control problem that a rig sets, from which its environments are made."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

import jaxsph
from jaxmarl_wec.envs import user_functions
from jaxmarl_wec.envs.neighbours import neighbours_in
from jaxmarl_wec.envs.ptos import Ptos
from jaxmarl_wec.envs.wave_env import Signals, WaveEnv
from jaxmarl_wec.model.case import PAPERS_COOPERATION
from jaxmarl_wec.numpy_policy import HISTORY_STRIDE
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.plant import Plant
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.plants.twin.fitted import FittedTwin

_LONGEST_HISTORY = 10  # Periods.


class Task:
    """`baselines` are as for `Ptos`. A task that is not controlled only ever sets a damping."""

    def __init__(
        self, rig: Rig, baselines: Sequence[str] | None = None, is_controlled: bool = True
    ) -> None:
        self.rig, self.ptos, case = rig, Ptos(rig, baselines), rig.case
        self.is_controlled = is_controlled
        self.rest = rig.rest.activated() if is_controlled and self.ptos.is_active else rig.rest
        stride = HISTORY_STRIDE * rig.tank.interval
        self._history = math.ceil(round(case.sensors.history / stride, 6))
        fault = f"`Sensors.history` can be at most {_LONGEST_HISTORY} periods"
        message = f"{fault}, which is {_LONGEST_HISTORY * rig.sea.period:.3g} s in the tank."
        is_short = self._history * HISTORY_STRIDE <= _LONGEST_HISTORY * PER_PERIOD
        require(is_short, message, "Sensors.history")
        for name, function in self.functions.items():
            user_functions.check_shape(name, function, self.signals_at_rest)

    @property
    def functions(self) -> dict[str, Callable[[Signals], Any]]:
        given = {"observe": self.rig.case.observe, "reward": self.rig.case.reward}
        return {name: function for name, function in given.items() if function is not None}

    @property
    def at_rest(self) -> WaveEnv:
        return self.env(self.rig.tank, self.rest)

    @property
    def signals_at_rest(self) -> Signals:
        return self.at_rest.signals(self.rest.reading, self.rest.reading.elevation)

    def env(self, plant: Plant, start: Any, elevation_before: Any = None) -> WaveEnv:
        rig, case, before = self.rig, self.rig.case, elevation_before
        cooperation = case.episodes.cooperation
        numbers = {
            "elevation_before_start": start.reading.elevation if before is None else before,
            "base_damping": rig.base_damping,
            "damping_range": self.ptos.range,
            "efficiency": self.ptos.efficiency,
            "cooperation": PAPERS_COOPERATION if cooperation is None else cooperation,
            "amplitude": rig.amplitude,
            "omega": self.ptos.omega,
            "noise": case.sensors.noise,
            "dropout": case.sensors.dropout,
        }
        arrays = {name: np.asarray(value, case.precision) for name, value in numbers.items()}
        return WaveEnv(
            plant,
            start,
            **jax.device_put(arrays | self.ptos.of_env),
            history=self._history,
            preview=case.sensors.preview is not None,
            gauges=case.sensors.gauges,
            neighbours=jax.device_put(neighbours_in(rig)) if case.sensors.neighbours else None,
            delay=case.sensors.delay,
            episode_steps=rig.timing.episode,
            observe=case.observe,
            reward=case.reward,
            bodies=None if rig.tank.bodies.linkage is None else tuple(rig.with_pto),
        )

    def on_twin(self, fitted: FittedTwin, seed: int, time: float) -> WaveEnv:
        """Settled at `time`, in the sea of this seed."""
        twin = fitted.in_sea(self.rig.in_sea(self.rig.tank, seed))
        env = self.env(twin, *fitted.settled(twin, time, self.rig.base_damping))
        return env.replace(barrier=self.ptos.barrier)

    def require_heave_alone(self, remedy: str) -> None:
        """A twin knows only the PTOs' travel, so the user's functions must read no other motion."""
        bodies = self.rig.tank.bodies
        heaves = bodies.linkage is None
        moves_more = not heaves or np.delete(bodies.free, 2, axis=1).any()
        for name, function in self.functions.items() if moves_more else ():
            if user_functions.reads_more_than_heave(function, self.signals_at_rest, heaves):
                fault = f"{name} reads motions other than heave or the PTO's, which the twin lacks."
                raise jaxsph.SetupError(f"{fault} {remedy}")
