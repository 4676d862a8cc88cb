"""`jaxwec optimize`: tunes constants or a periodic schedule by gradients through the tank."""

import jax
import numpy as np

import jaxsph
from jaxmarl_wec.agents import schedules
from jaxmarl_wec.workflows import checks, evaluation
from jaxmarl_wec.workflows.comparison import compare
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import TRANSIENT, Scenario
from jaxmarl_wec.workflows.training import budget


def optimize(scenario: Scenario) -> Work:
    checks.check_controllable(scenario)
    periodic = scenario.config.optimize.target == "schedule"
    if periodic and not scenario.sea.is_regular:
        raise jaxsph.SetupError(
            "A periodic schedule needs regular waves. Use optimize.target=constant, or jaxwec "
            "train."
        )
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
                (schedules.new_search(env, periodic), np.zeros((0, len(scenario.floats)))),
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
            results = compare(runner, evaluation.evaluation_starts(runner, first), damping, None)
        results.extra |= {
            "best_damping": (damping if periodic else damping[0]).tolist(),
            "iteration_power": powers.tolist(),
        }
        return results

    return work
