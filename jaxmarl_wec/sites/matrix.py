"""A site's power matrix: the twin fills it, and SPH corrects it in a few seas."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.control import optimum
from jaxmarl_wec.control.controls import Control, Controls, worth_on_twin
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.measuring.gains import MeasuredControl, Trials
from jaxmarl_wec.plants.timing import PER_PERIOD, TRANSIENT
from jaxmarl_wec.plants.twin.fitted import FittedTwin, Run
from jaxmarl_wec.running.cautions import Caution
from jaxmarl_wec.running.runner import Runner, Trajectory
from jaxmarl_wec.sites import annual
from jaxmarl_wec.sites.site import SiteSeas

LEAST_SEAS = 3
_FAR_OFF = 2.0
_RIDGE = 0.02  # Seas that lie close together must not give a steep slope.

Places = Float[np.ndarray, "seas 2"]
Values = Float[np.ndarray, " seas"]
HELD_OUT = 2  # Seas that only test the correction.
CELL_WORK = 15  # In intervals of SPH. Only the progress bar uses it.
_FITTING, _TESTING, _TUNING, _FILLING = range(4)  # Each has its own record of a sea.
# So long that a record's variance is within a few per cent of its spectrum's.
_TWIN_STEPS = 300 * PER_PERIOD


class Correction(NamedTuple):
    """The ratio of SPH's power to the twin's, in all seas. Errors are standard ones, as shares."""

    factor: Values
    scatter: float  # In one sea that the correction has not seen.
    error: float  # Of the weighted total.
    misses: Values  # SPH's power over the prediction, less 1, in the seas that were held out.


def plane_weights(known: Places, wanted: Places) -> Float[np.ndarray, "wanted known"]:
    """The weights that give a plane's values from those that it is fitted to."""
    offsets = known - known.mean(axis=0)
    slopes = np.linalg.solve(offsets.T @ offsets + _RIDGE * np.eye(2), offsets.T)
    return 1 / len(known) + (wanted - known.mean(axis=0)) @ slopes


def fitted_correction(
    places: Places, ratios: Values, held_out: int, wanted: Places, weights: Values
) -> Correction:
    """The last `held_out` seas are first only predicted. Then they join the fit too.

    The scatter is the larger of their miss and that of leaving out each other sea in turn, as
    those others have also shaped the twin.
    """
    logs, seen = np.log(ratios), len(ratios) - held_out
    misses = logs[seen:] - plane_weights(places[:seen], places[seen:]) @ logs[:seen]
    others = [np.delete(np.arange(seen), n) for n in range(seen)]
    in_turn = [
        logs[n] - plane_weights(places[k], places[[n]]) @ logs[k] for n, k in enumerate(others)
    ]
    scatter = max(float(np.sqrt(np.mean(np.square(x)))) for x in (in_turn, misses) if len(x))
    influence, shares = plane_weights(places, wanted), weights / weights.sum()
    factor = np.exp(np.clip(influence @ logs, logs.min() - scatter, logs.max() + scatter))
    # The fit's own error, and that of each sea about the plane.
    error = scatter * np.hypot(np.linalg.norm(shares @ influence), np.linalg.norm(shares))
    return Correction(factor, scatter, float(error), np.expm1(misses))


class Filled(NamedTuple):
    """What the twin says of each sea that the tank can make."""

    power: Float[np.ndarray, "cells controllers"]
    damping: Float[np.ndarray, "cells floats"]


def _power_on_twin(env: WaveEnv, control: Control, steps: int) -> float:
    return worth_on_twin(env.replace(barrier=None), control, steps, TRANSIENT)


def controls(task: Task, tuned: np.ndarray, policy: Policy | None) -> Controls:
    base = task.rig.base_damping[None]
    constants: Controls = {"baseline": base, "tuned": tuned[None].astype(base.dtype)}
    return constants | ({"policy": policy} if policy else {})


def _twin_env(task: Task, fitted: FittedTwin, seed: int) -> WaveEnv:
    return task.on_twin(fitted, seed, task.rig.timing.warmup * task.rig.tank.interval)


def fitted_across(
    runner: Runner, site: SiteSeas, fitted: FittedTwin, cells: list[int], steps: int
) -> FittedTwin:
    """With so many steps in each of these seas."""
    records = []
    for n, seed in enumerate(site.seed_for(cell, _FITTING) for cell in cells):
        start = runner.warm_up(f"warm-up_fitting_sea_{n}", seed)
        key = jax.random.fold_in(jax.random.key(runner.rig.seed), cells[n])
        commands = jax.device_get(runner.task.ptos.excitation(key, steps))
        readings = runner.record(f"twin_fit_sea_{n}", start, steps, commands).readings
        records.append(Run(runner.rig.in_sea(runner.tank, seed), readings))
    return fitted.refitted(records, variants=0).refitted()


def fill(
    runner: Runner, site: SiteSeas, fitted: FittedTwin, policy: Policy | None, steps: int
) -> Filled:
    """The damper is tuned for runs of so many steps."""
    task, floats = runner.task, len(runner.rig.floats)
    nothing = Filled(np.zeros((0, 2 + (policy is not None))), np.zeros((0, floats)))
    filled = runner.recall("power_matrix", nothing)
    runner.progress.skip(CELL_WORK * len(filled.power))
    for cell in site.made[len(filled.power) :]:
        tuning, env = (_twin_env(task, fitted, site.seed_for(cell, n)) for n in (_TUNING, _FILLING))
        tuned = optimum.best_constants(tuning, steps, TRANSIENT)
        row = [_power_on_twin(env, x, _TWIN_STEPS) for x in controls(task, tuned, policy).values()]
        filled = Filled(np.vstack([filled.power, row]), np.vstack([filled.damping, tuned]))
        runner.keep("power_matrix", filled, CELL_WORK)
    return filled


def _checking_seed(site: SiteSeas, cell: int, number: int) -> int:
    return site.seed_for(cell, _TESTING + 4 * (number % 64))


def in_seas(
    runner: Runner,
    site: SiteSeas,
    cells: list[int],
    dampings: list[np.ndarray],
    policy: Policy | None,
    steps: int,
    prefix: str = "",
) -> Trials:
    """Each control in the tank, in a new record of each of these seas."""
    runs: dict[str, list[Trajectory]] = {}
    for n, (cell, tuned) in enumerate(zip(cells, dampings, strict=True)):
        start = runner.warm_up(f"warm-up_checking_sea_{n}", _checking_seed(site, cell, n))
        for name, control in controls(runner.task, tuned, policy).items():
            run = runner.record(f"{prefix}{name}_sea_{n}", start, steps, control)
            runs.setdefault(name, []).append(run)
    return {name: MeasuredControl(each, runner.task.ptos.efficiency) for name, each in runs.items()}


def measured(
    runner: Runner,
    site: SiteSeas,
    fitted: FittedTwin,
    filled: Filled,
    policy: Policy | None,
    cells: list[int],
    steps: int,
) -> tuple[Trials, Float[np.ndarray, "cells controllers"]]:
    """Each control's runs in SPH, and their power over the twin's in the very same waves."""
    task, ratios = runner.task, []
    dampings = [filled.damping[site.made == cell][0] for cell in cells]
    trials = in_seas(runner, site, cells, dampings, policy, steps)
    for n, (cell, tuned) in enumerate(zip(cells, dampings, strict=True)):
        env = _twin_env(task, fitted, _checking_seed(site, cell, n))
        for name, control in controls(task, tuned, policy).items():
            power = MeasuredControl([trials[name].trajectories[n]], task.ptos.efficiency).power
            ratios.append(power.sum() / _power_on_twin(env, control, steps))
    if not (worst := np.exp(np.abs(np.log(ratios)).max())) < _FAR_OFF:
        fault = f"In one sea, the twin's power and SPH's differ by a factor of {worst:.2g}"
        said = f"{fault}, which no correction can mend. Raise `Fitting.duration` or `Energy.seas`."
        runner.cautions.add(Caution("twin", 0, None, 0.0, "checking", said))
    return trials, np.reshape(ratios, (len(cells), -1))


def corrected(
    site: SiteSeas, dim: int, filled: Filled, names: list[str], cells: list[int], ratios: np.ndarray
) -> dict[str, Any]:
    """The fields of a year's result. `cells` were run in SPH, and the last of them are held out."""
    bins, to_kilowatts = site.bins, site.in_kilowatts(dim)
    is_sound = np.all(filled.power > 0, axis=1) & np.all(np.isfinite(filled.power), axis=1)
    if not (np.all(ratios > 0) and np.isfinite(ratios).all() and is_sound.any()):
        advice = "Raise `Fitting.duration`, or lower `Site.cut_out`."
        raise jaxsph.SimulationError(f"The twin is unstable in this site's seas. {advice}")
    made, failed, controllers = site.made[is_sound], np.zeros_like(bins.past_cut_out), {}
    weights = np.ravel(bins.frequency)[made, None] * filled.power[is_sound]
    damping = np.full((failed.size, filled.damping.shape[1]), np.nan)
    failed.flat[site.made[~is_sound]], damping[site.made] = True, filled.damping

    def fitted(column: int, found: np.ndarray) -> Correction:
        known, wanted = site.position(np.array(cells)), site.position(made)
        return fitted_correction(known, found, HELD_OUT, wanted, weights[:, column])

    for n, name in enumerate(names):
        found, power = fitted(n, ratios[:, n]), np.full(failed.shape, np.nan)
        power.flat[made] = to_kilowatts * filled.power[is_sound, n] * found.factor
        own = annual.yield_of(bins, power)
        controllers[name] = main = annual.CorrectedYield(
            **vars(own),
            annual_energy_error=found.error * own.annual_energy,
            sph_over_twin=ratios[:, n].tolist(),
            error_in_one_sea=found.scatter,
            misses_in_seas_held_out=found.misses.tolist(),
            damping=damping.reshape(*failed.shape, -1) if name == "tuned" else None,
        )
    fields = annual.year_of(bins, controllers, site.left_out() | {"beyond the twin": failed})
    fields["seas_in_sph"] = np.c_[site.heights[cells], site.periods[cells]].tolist()
    if "policy" not in controllers:
        return fields
    ratio = main.annual_energy / controllers["tuned"].annual_energy
    error = ratio * fitted(-1, ratios[:, -1] / ratios[:, -2]).error
    return fields | {"annual_gain_vs_tuned": ratio - 1, "annual_gain_vs_tuned_error": error}
