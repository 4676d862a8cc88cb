"""Tunes constants, a periodic schedule or a design by gradients in the tank."""

import dataclasses
import functools
from typing import Any, ClassVar, Literal

import jax
import numpy as np
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.control import optimum
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.learning import design, geometry, schedules
from jaxmarl_wec.learning.gradient import GRADIENT_COST
from jaxmarl_wec.measuring import twin_fitting
from jaxmarl_wec.measuring.comparison import Gain, gain_of
from jaxmarl_wec.model.device import Device
from jaxmarl_wec.options import Count, option, require
from jaxmarl_wec.plants.timing import PER_PERIOD, TRANSIENT
from jaxmarl_wec.running.runner import InitialCondition, OtherDevice, Runner
from jaxmarl_wec.studies.controlling import Controlling
from jaxmarl_wec.studies.results import TankResult

_Tuned = Literal["mass", "stiffness", "mooring", "diameter", "draft", "places"]
Setting = Float[np.ndarray, "*intervals floats"]


class OptimizeResult(Gain, TankResult):
    """The best settings have a row for each interval of a period, if they are a schedule.

    Attributes:
        best_design: The values that were tuned, which `best_device` has.
    """

    iteration_power: Float[np.ndarray, "iterations floats"]
    best_damping: Setting
    best_stiffness: Setting | None = None
    best_force: Setting | None = None
    best_design: dict[str, Any] | None = None
    best_device: Device | None = dataclasses.field(default=None, repr=False)


class Optimize(Controlling[OptimizeResult]):
    """Tunes the PTO, and the device with it, by gradients through the tank."""

    name: ClassVar[str] = "optimize"

    target: Literal["constant", "schedule"] = option("constant")
    """Whether to tune constant gains for each float, or a schedule that repeats every period."""
    design: tuple[_Tuned, ...] = option(())
    """What else to [tune with the control](control.md#tune-the-device-too)."""
    start: Literal["base", "random", "twin"] = option("base")
    """Where a schedule starts: at the constant damping, at random, or at the twin's best."""
    iterations: Count | None = option(None, "steps")
    """How many gradient steps to take. If unset, it is 16 for dampers alone in regular waves, and
    otherwise 32."""

    def _iterations(self, task: Task) -> int:
        only_dampers = self.target == "constant" and not task.ptos.can_push and not self.design
        return self.iterations or (16 if task.rig.sea.is_regular and only_dampers else 32)

    def _room(self, task: Task) -> schedules.Room:
        ptos, real = task.ptos, task.rig.case.precision
        springs: Any = (ptos.springs / ptos.spring_unit).astype(real) if ptos.can_push else None
        return schedules.Room(ptos.spring_unit, springs, design.space(task, self.design))

    @property
    def _window(self) -> int:
        return schedules.window(any(name in geometry.NAMES for name in self.design))

    def _searching(self, task: Task) -> int:
        return self._iterations(task) * self._window

    def check(self, task: Task) -> None:
        super().check(task)
        if self.target == "schedule" and not task.rig.sea.is_regular:
            advice = "Use `Optimize.target=constant`, or `Train`."
            raise jaxsph.SetupError(f"A periodic schedule needs regular waves. {advice}")
        message = "`Optimize.start` is for a schedule. Add `Optimize.target=schedule`."
        require(self.target != "constant" or self.start == "base", message, "Optimize.start")
        self._room(task)  # Which refuses a design that cannot be tuned.
        needed = task.rig.timing.warmup + self._searching(task) + TRANSIENT
        task.rig.timing.require_record(needed, "`Optimize.iterations`")

    def intervals(self, task: Task) -> float:
        confirming = self.ensemble(task.rig).work(2)
        return task.rig.timing.warmup + self._searching(task) * GRADIENT_COST + confirming

    def _first_knobs(self, runner: Runner, first: InitialCondition) -> np.ndarray:
        rig, ptos = runner.rig, runner.task.ptos
        if self.target == "constant":
            return np.zeros((1, len(rig.floats) * (1 + ptos.can_push)))
        shape = PER_PERIOD, len(rig.floats) * ptos.control.actions
        spread = ptos.control.exploration
        if self.start == "base":
            return np.zeros(shape)
        if self.start == "random":
            return np.random.default_rng(self.seed).uniform(-spread, spread, shape)
        runner.progress.expect(self.twin.steps(rig))
        fitted = twin_fitting.fitted_twin(runner, first, self.twin.steps(rig))
        env = runner.task.on_twin(fitted, first.seed, first.time)
        best = optimum.best_schedule(env, np.tile(rig.base_damping, (4 * TRANSIENT, 1)))
        actions = jax.vmap(functools.partial(env.control.action, env))(best)
        return np.reshape(actions[TRANSIENT:], (-1, *shape)).mean(axis=0)

    def _searched(
        self, runner: Runner, first: InitialCondition, room: schedules.Room
    ) -> tuple[schedules.Search, Float[np.ndarray, "iterations floats"]]:
        iterations, real = self._iterations(runner.task), runner.rig.case.precision
        search = schedules.new_search(runner.env(first), room, self._first_knobs(runner, first))
        nothing = np.zeros((0, len(runner.rig.floats)))
        search, powers = runner.recall("gradient_steps", (search, nothing))
        steps = self._window
        runner.progress.skip(len(powers) * steps * GRADIENT_COST)
        for iteration in range(len(powers), iterations):
            rate = np.asarray(0.35 * (1 - iteration / iterations), real)
            search, power = runner.guarded(
                schedules.improve,
                runner.env(first),
                lambda env, now=(search, rate): (env, room, *now),  # type: ignore[misc]
                lambda result: result[0].state.status,
                steps,
            )
            powers = np.vstack([powers, power])
            runner.keep("gradient_steps", (search, powers), steps * GRADIENT_COST)
        return search, powers

    def work(self, runner: Runner) -> OptimizeResult:
        rig, first, room = runner.rig, runner.first_start(), self._room(runner.task)
        (search, powers), ensemble = self._searched(runner, first, room), self.ensemble(rig)
        best = jax.device_get(schedules.schedule(runner.env(first), room, search.knobs))
        rows = best if self.target == "schedule" else jax.tree.map(lambda x: x[0], best)
        found, other = {f"best_{name}": x for name, x in rows._asdict().items()}, None
        if search.design is not None:
            assert room.design is not None
            knobs = jax.device_get(search.design)
            device, values = design.built(runner.task, self.design, room.design, knobs)
            found |= {"best_design": values, "best_device": device}
            # Built afresh, so that each float starts at its own rest.
            other = OtherDevice(runner, self.task(rig.case.replace(device=device)), "redesigned_")
            runner.progress.expect(ensemble.work(0) or other.rig.timing.warmup)
        controls: Any = {"baseline": rig.base_damping[None], "optimised": best}
        trials = ensemble.measure(runner, first, controls, other)[0]
        found |= vars(gain_of(trials["optimised"], trials["baseline"]))
        return OptimizeResult.of(runner, trials, "optimised", iteration_power=powers, **found)
