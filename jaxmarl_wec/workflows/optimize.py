"""`jaxwec optimize`: tunes constants, a periodic schedule or a design by gradients in the tank."""

import functools

import jax
import numpy as np

import jaxsph
from jaxmarl_wec.agents import schedules
from jaxmarl_wec.agents.design import Design
from jaxmarl_wec.twin import optimum
from jaxmarl_wec.workflows import checks, evaluation, redesign, twin_fitting
from jaxmarl_wec.workflows.comparison import compare
from jaxmarl_wec.workflows.other_device import OtherDevice
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.scenario import PER_PERIOD, TRANSIENT, Scenario
from jaxmarl_wec.workflows.training import budget


def _first_knobs(runner: ResumableRunner, first: InitialCondition) -> np.ndarray:
    scenario, config, floats = runner.scenario, runner.scenario.config, len(runner.scenario.floats)
    if config.optimize.target == "constant":
        return np.zeros((1, floats * (1 + scenario.pto.can_push)))
    shape = PER_PERIOD, floats * scenario.pto.control.actions
    if config.optimize.start == "base":
        return np.zeros(shape)
    if config.optimize.start == "random":
        spread = scenario.pto.control.exploration
        return np.random.default_rng(config.seed).uniform(-spread, spread, shape)
    runner.expect(twin_fitting.twin_steps(scenario))
    fitted = twin_fitting.fitted_twin(runner, first)
    env = twin_fitting.twin_env(scenario, fitted, first.seed, float(first.state.reading.time))
    best = optimum.best_schedule(env, np.tile(scenario.base_damping, (4 * TRANSIENT, 1)))
    actions = jax.vmap(functools.partial(env.control.action, env))(best)
    return np.reshape(actions[TRANSIENT:], (-1, *shape)).mean(axis=0)


def _room(scenario: Scenario) -> schedules.Room:
    pto, real = scenario.pto, scenario.config.precision
    springs = (pto.springs / pto.spring_unit).astype(real) if pto.can_push else None
    return schedules.Room(pto.spring_unit, springs, redesign.space(scenario))  # type: ignore[arg-type]


def _confirmed(
    runner: ResumableRunner, first: InitialCondition, best: jaxsph.Command, design: Design | None
) -> Results:
    """Against the device as it was given, at its base damping."""
    if design is None:
        return compare(runner, first, best, {})[0]
    keys = redesign.settings(runner.scenario, jax.device_get(design))
    other = OtherDevice(runner, redesign.scenario_with(runner.scenario, keys), "redesigned_")
    runs = evaluation.ensemble(other.scenario).least if other.scenario.seas.are_random else 1
    runner.expect(runs * other.scenario.warmup)
    results = compare(runner, first, best, {}, other)[0]
    results.extra["best_design"], results.redesigned = keys, other.scenario
    return results


def optimize(scenario: Scenario) -> Work:
    checks.check_controllable(scenario)
    periodic = scenario.config.optimize.target == "schedule"
    if periodic and not scenario.sea.is_regular:
        raise jaxsph.SetupError(
            "A periodic schedule needs regular waves. Use optimize.target=constant, or jaxwec "
            "train."
        )
    if not periodic and scenario.config.optimize.start != "base":
        raise jaxsph.SetupError("optimize.start is for a schedule. Add optimize.target=schedule.")
    room = _room(scenario)
    only_dampers = not periodic and room.springs is None and room.design is None
    iterations = scenario.config.optimize.iterations or (
        16 if scenario.sea.is_regular and only_dampers else 32
    )
    scenario.require_record(
        scenario.warmup + iterations * schedules.WINDOW + TRANSIENT, "optimize.iterations"
    )
    cost = schedules.WINDOW * budget.GRADIENT_COST

    def work(runner: ResumableRunner) -> Results:
        with runner.running(
            scenario.warmup + iterations * cost + evaluation.evaluation_work(scenario, 2)
        ):
            first = evaluation.first_start(runner)
            env = runner.env(first)
            search, powers = runner.recall(
                "gradient_steps",
                (
                    schedules.new_search(env, room, _first_knobs(runner, first)),
                    np.zeros((0, len(scenario.floats))),
                ),
            )
            runner.skip(len(powers) * cost)
            for iteration in range(len(powers), iterations):
                rate = np.asarray(0.35 * (1 - iteration / iterations), scenario.config.precision)
                search, power = runner.guarded(
                    schedules.improve,
                    lambda _, now=(search, rate): (runner.env(first), room, *now),  # type: ignore[misc]
                    lambda result: result[0].state.status,
                    schedules.WINDOW,
                )
                powers = np.vstack([powers, power])
                runner.keep("gradient_steps", (search, powers), cost)
            best = jax.device_get(schedules.schedule(env, room, search.knobs))
            results = _confirmed(runner, first, best, search.design)
        results.extra["iteration_power"] = powers.tolist()
        for name, values in best._asdict().items():
            if values is not None:
                results.extra[f"best_{name}"] = (values if periodic else values[0]).tolist()
        return results

    return work
