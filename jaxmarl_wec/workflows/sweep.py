"""`jaxwec sweep`: power against constant damping."""

import numpy as np

import jaxsph
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario
from jaxmarl_wec.workflows.simulate import has_settled, run_from_rest, steps_from_rest

_SWEEP = np.array([200, 350, 500, 700, 950, 1300, 1800]) / 700  # Of the base damping.


def sweep(scenario: Scenario) -> Work:
    if not scenario.floats:
        raise jaxsph.SetupError("There is no float to damp. Set floats.count to 1 or more.")
    if scenario.config.sweep.damping is None and not scenario.base_damping.any():
        raise jaxsph.SetupError(
            "The sweep is centred on pto.damping, which is 0. Raise it, or list sweep.damping."
        )
    steps = steps_from_rest(scenario)
    dampings = sorted(
        set(
            scenario.config.sweep.damping
            or (_SWEEP * scenario.base_damping.mean()).round(6).tolist()
        )
    )

    def work(runner: ResumableRunner) -> Results:
        with runner.running(steps * len(dampings)):
            trials = {
                f"k={k:.10g}": run_from_rest(
                    runner, f"damping_{k:.10g}", np.full(len(scenario.floats), k), steps
                )
                for k in dampings
            }
        power = np.array([trial.power(scenario) for trial in trials.values()])
        best = int(power.sum(axis=1).argmax())
        extra = {
            "sweep": {"damping": dampings, "power": power.tolist()},
            "best_damping": dampings[best],
        }
        return Results(
            trials,
            list(trials)[best],
            extra | {"settled": has_settled(scenario, list(trials.values())[best])},
        )

    return work
