"""`jaxwec optimize`: tunes constants or a periodic schedule by gradients through the tank."""

import jax
import numpy as np

import jaxsph
from jaxmarl_wec.agents import schedules
from jaxmarl_wec.twin import optimum
from jaxmarl_wec.workflows import checks, evaluation, twin_fitting
from jaxmarl_wec.workflows.comparison import compare
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.scenario import PER_PERIOD, TRANSIENT, Scenario
from jaxmarl_wec.workflows.training import budget


def _first_knobs(runner: ResumableRunner, first: InitialCondition) -> np.ndarray:
    scenario, config, floats = runner.scenario, runner.scenario.config, len(runner.scenario.floats)
    if config.optimize.start == "base":
        return np.zeros((PER_PERIOD if config.optimize.target == "schedule" else 1, floats))
    if config.optimize.start == "random":
        return np.random.default_rng(config.seed).uniform(-1, 1, (PER_PERIOD, floats))
    runner.expect(twin_fitting.twin_steps(scenario))
    fitted = twin_fitting.fitted_twin(runner, first)
    env = twin_fitting.twin_env(scenario, fitted, first.seed, float(first.state.reading.time))
    best = optimum.best_schedule(env, np.tile(scenario.base_damping, (4 * TRANSIENT, 1)))
    periodic = best[TRANSIENT:].reshape(-1, PER_PERIOD, floats).mean(axis=0)
    return (periodic / scenario.base_damping - 1) / config.pto.range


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
    iterations = scenario.config.optimize.iterations or (
        16 if scenario.sea.is_regular and not periodic else 32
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
                    schedules.new_search(env, _first_knobs(runner, first)),
                    np.zeros((0, len(scenario.floats))),
                ),
            )
            runner.skip(len(powers) * cost)
            for iteration in range(len(powers), iterations):
                rate = np.asarray(0.35 * (1 - iteration / iterations), scenario.config.precision)
                search, power = runner.guarded(
                    schedules.improve,
                    lambda _, now=(search, rate): (runner.env(first), *now),  # type: ignore[misc]
                    lambda result: result[0].state.status,
                    schedules.WINDOW,
                )
                powers = np.vstack([powers, power])
                runner.keep("gradient_steps", (search, powers), cost)
            damping = jax.device_get(schedules.schedule(env, search.knobs))
            results = compare(runner, first, damping, None)[0]
        results.extra |= {
            "best_damping": (damping if periodic else damping[0]).tolist(),
            "iteration_power": powers.tolist(),
        }
        return results

    return work
