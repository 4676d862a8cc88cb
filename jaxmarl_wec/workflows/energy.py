"""`jaxwec energy`: the twin fills a site's power matrix, and SPH corrects it in a few seas."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.agents.controls import Control, worth_on_twin
from jaxmarl_wec.agents.policy import Policy
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.storage import policy_files
from jaxmarl_wec.twin import fit, optimum
from jaxmarl_wec.workflows import annual, checks, correction, evaluate, evaluation, twin_fitting
from jaxmarl_wec.workflows.gains import MeasuredControl
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import InitialCondition, ResumableRunner
from jaxmarl_wec.workflows.scenario import PER_PERIOD, TRANSIENT, Scenario
from jaxmarl_wec.workflows.site import SEA_WATER
from jaxmarl_wec.workflows.site_seas import SiteSeas
from jaxmarl_wec.workflows.training import budget, loop
from jaxmarl_wec.workflows.training.curves import Curve

_HELD_OUT = 2  # Seas that only test the correction.
_FITTING, _TESTING, _TUNING, _FILLING = range(4)  # Each has its own record of a sea.
# So long that a record's variance is within a few per cent of its spectrum's.
_TWIN_STEPS = 300 * PER_PERIOD
_CELL_WORK = 15  # In intervals of SPH. Only the progress bar uses it.


class _Filled(NamedTuple):
    """What the twin says of each sea that the tank can make."""

    power: Float[np.ndarray, "cells controllers"]
    damping: Float[np.ndarray, "cells floats"]


def _power_on_twin(env: WaveEnv, control: Control, steps: int) -> float:
    return worth_on_twin(env.replace(barrier=None), control, steps, TRANSIENT)


def _controls(scenario: Scenario, tuned: np.ndarray, policy: Policy | None) -> dict[str, Control]:
    base = scenario.base_damping[None]
    constants: dict[str, Control] = {"baseline": base, "tuned": tuned[None].astype(base.dtype)}
    return constants | ({"policy": policy} if policy else {})


def _twin_env(scenario: Scenario, fitted: fit.FittedTwin, seed: int) -> WaveEnv:
    return twin_fitting.twin_env(scenario, fitted, seed, scenario.warmup * scenario.tank.interval)


def _fitting_steps(scenario: Scenario) -> int:
    return twin_fitting.twin_steps(scenario) // 3


def _fitted_across(
    runner: ResumableRunner, first: InitialCondition, seeds: list[int]
) -> fit.FittedTwin:
    scenario, fitted, records = runner.scenario, twin_fitting.fitted_twin(runner, first), []
    for n, seed in enumerate(seeds):
        start = runner.warm_up(f"warm-up_fitting_sea_{n}", seed)
        steps = _fitting_steps(scenario)
        commands = scenario.pto.excitation(seed, steps)
        readings = runner.record(f"twin_fit_sea_{n}", start, steps, commands).readings
        records.append(fit.Record(scenario.in_sea(runner.tank, seed), readings))
    return fit.refitted(fit.refitted(fitted, records, variants=0))


def _fill(
    runner: ResumableRunner, seas: SiteSeas, fitted: fit.FittedTwin, policy: Policy | None
) -> _Filled:
    scenario, floats = runner.scenario, len(runner.scenario.floats)
    nothing = _Filled(np.zeros((0, 2 + (policy is not None))), np.zeros((0, floats)))
    filled = runner.recall("power_matrix", nothing)
    runner.skip(_CELL_WORK * len(filled.power))
    for cell in seas.made[len(filled.power) :]:
        tuning, env = (
            _twin_env(scenario, fitted, seas.seed_for(cell, n)) for n in (_TUNING, _FILLING)
        )
        tuned = optimum.best_constants(tuning, scenario.evaluation_steps, TRANSIENT)
        controls = _controls(scenario, tuned, policy).values()
        row = [_power_on_twin(env, control, _TWIN_STEPS) for control in controls]
        filled = _Filled(np.vstack([filled.power, row]), np.vstack([filled.damping, tuned]))
        runner.keep("power_matrix", filled, _CELL_WORK)
    return filled


def _measured(
    runner: ResumableRunner,
    seed: int,
    name: str,
    controls: dict[str, Control],
    fitted: fit.FittedTwin,
) -> tuple[dict[str, Any], list[float]]:
    """Each control's run in SPH, and its power over the twin's in the very same waves."""
    scenario, start, runs, ratios = runner.scenario, runner.warm_up(f"warm-up_{name}", seed), {}, []
    env, steps = _twin_env(scenario, fitted, seed), runner.scenario.evaluation_steps
    for kind, control in controls.items():
        runs[kind] = runner.record(f"{kind}_{name}", start, steps, control)
        power = MeasuredControl([runs[kind]]).power(scenario).sum()
        ratios.append(power / _power_on_twin(env, control, steps))
    return runs, ratios


def _figures(
    scenario: Scenario,
    seas: SiteSeas,
    filled: _Filled,
    names: list[str],
    cells: list[int],
    ratios: np.ndarray,
) -> dict[str, Any]:
    """`cells` were run in SPH. The last of them are held out."""
    site, scale = seas.site, scenario.config.waves.scale
    to_kilowatts = SEA_WATER * scale ** (scenario.tank.dim + 0.5) / 1000
    is_sound = np.all(filled.power > 0, axis=1) & np.all(np.isfinite(filled.power), axis=1)
    if not (np.all(ratios > 0) and np.isfinite(ratios).all() and is_sound.any()):
        raise jaxsph.SimulationError(
            "The twin is unstable in this site's seas. Raise twin.duration, or lower site.cut_out."
        )
    made, controllers = seas.made[is_sound], {}
    weights = np.ravel(site.frequency)[made, None] * filled.power[is_sound]

    def corrected(column: int, measured: np.ndarray) -> correction.Correction:
        return correction.fitted(
            seas.place(np.array(cells)), measured, _HELD_OUT, seas.place(made), weights[:, column]
        )

    for n, name in enumerate(names):
        found, power = corrected(n, ratios[:, n]), np.full(site.frequency.shape, np.nan)
        power.flat[made] = to_kilowatts * filled.power[is_sound, n] * found.factor
        figures = annual.controller_figures(site, power)
        controllers[name] = figures | {
            "annual_energy_error": found.error * figures["annual_energy"],
            "sph_over_twin": ratios[:, n].tolist(),
            "error_in_one_sea": found.scatter,
            "misses_in_seas_held_out": found.misses.tolist(),
        }
    failed, damping = (
        np.zeros_like(site.past_cut_out),
        np.full((site.frequency.size, len(scenario.floats)), np.nan),
    )
    failed.flat[seas.made[~is_sound]], damping[seas.made] = True, filled.damping
    controllers["tuned"]["damping"] = damping.reshape(*failed.shape, -1).tolist()
    main, figures = controllers[names[-1]], {}
    if "policy" in controllers:
        ratio = main["annual_energy"] / controllers["tuned"]["annual_energy"]
        error = ratio * corrected(-1, ratios[:, -1] / ratios[:, -2]).error
        figures = {"annual_gain_vs_tuned": ratio - 1, "annual_gain_vs_tuned_error": error}
    return (
        figures
        | annual.site_figures(site, seas.left_out() | {"beyond the twin": failed})
        | {
            "annual_energy": main["annual_energy"],
            "annual_energy_error": main["annual_energy_error"],
            "seas_in_sph": np.c_[seas.heights[cells], seas.periods[cells]].tolist(),
            "controllers": controllers,
        }
    )


def energy(scenario: Scenario) -> Work:
    config, seas, stored = scenario.config, scenario.seas.site, None
    assert seas is not None
    checks.check_controllable(scenario)
    if config.energy.seas < correction.LEAST_SEAS:
        raise jaxsph.SetupError(f"energy.seas must be {correction.LEAST_SEAS} or more.")
    if config.run is not None:
        stored = evaluate.suited_policy(policy_files.locate(config.run, config), scenario)[0]
    if trains := config.energy.train and stored is None:
        budget.check_trainable(scenario)
    cells = seas.representatives(config.energy.seas + _HELD_OUT)
    # A site of very few seas has other records of the same ones.
    cells = np.resize(cells, config.energy.seas + _HELD_OUT).tolist()
    fitting = [seas.seed_for(cell, _FITTING) for cell in dict.fromkeys(cells[:-_HELD_OUT])]
    in_sph = (2 + bool(trains or stored)) * scenario.evaluation_steps + scenario.warmup

    def work(runner: ResumableRunner) -> Results:
        with runner.running(
            scenario.warmup
            + twin_fitting.twin_steps(scenario)
            + len(fitting) * (scenario.warmup + _fitting_steps(scenario))
            + trains * budget.training_work(scenario)
            + len(seas.made) * _CELL_WORK
            + len(cells) * in_sph
        ):
            first = evaluation.first_start(runner)
            fitted, policy, curves = (
                _fitted_across(runner, first, fitting),
                stored,
                dict[str, Curve](),
            )
            if trains:
                policy, curves, _, fitted = loop.train(runner, first, fitted)
            filled, runs, ratios = _fill(runner, seas, fitted, policy), [], []
            for n, cell in enumerate(cells):
                tuned = filled.damping[np.searchsorted(seas.made, cell)]
                seed = seas.seed_for(cell, _TESTING + 4 * (n % 64))
                run, ratio = _measured(
                    runner, seed, f"sea_{n}", _controls(scenario, tuned, policy), fitted
                )
                runs.append(run)
                ratios.append(ratio)
        trials = {name: MeasuredControl([run[name] for run in runs]) for name in runs[0]}
        extra = _figures(scenario, seas, filled, list(trials), cells, np.array(ratios))
        extra["twin_error"] = fitted.heave_error.tolist()
        return Results(trials, list(trials)[-1], extra, curves, policy if trains else None)

    return work
