"""A site's power matrix in linear theory, whose plant is quick enough to run in every sea."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

import jaxsph
from jaxmarl_wec.control import optimum
from jaxmarl_wec.control.controls import worth_on_twin
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.measuring.gains import MeasuredControl, Trials
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.running.runner import InitialCondition, Runner
from jaxmarl_wec.sites import annual, matrix
from jaxmarl_wec.sites.bins import HOURS, Matrix, edges, variance_below
from jaxmarl_wec.sites.site import SiteSeas

_SETTLING, _RECORD = 8 * PER_PERIOD, 50 * PER_PERIOD  # Intervals.
_OF_PEAK = np.geomspace(0.55, 4, 64)
_TUNING_WORK, _POLICY_WORK = 800.0, 80.0
_TUNING, *_MEASURING = range(3)  # Records of each sea.


class Filled(NamedTuple):
    power: Float[np.ndarray, "cells controllers records"]
    damping: Float[np.ndarray, "cells floats"]


def cells_of(site: SiteSeas) -> Int[np.ndarray, " cells"]:
    return np.flatnonzero(site.wanted)


def _env(task: Task, site: SiteSeas, cell: int, record: int) -> WaveEnv:
    """Its waves repeat after a record, whose variance is so exactly the spectrum's."""
    rig, seed = task.rig, site.seed_for(cell, record)
    sea, span = rig.seas.draw(seed), _RECORD * rig.tank.interval
    count = np.arange(len(_OF_PEAK))
    harmonics = np.maximum.accumulate(np.ceil(_OF_PEAK * span / sea.period) - count) + count
    hertz, random = harmonics / span, np.random.default_rng(seed)
    shares = np.diff(variance_below(edges(hertz) * sea.period, site.gamma))
    waves: Any = {"amplitude": sea.height * np.sqrt(shares / 8), "omega": 2 * np.pi * hertz}
    sea = dataclasses.replace(sea, **waves, phase=random.uniform(0, 2 * np.pi, len(hertz)))
    sea = rig.case.basin.made(dataclasses.replace(sea, heading=None), site, seed)
    return task.env(rig.making(rig.tank, sea), task.rest)


def _scales_with_height(task: Task) -> bool:
    pto = task.rig.tank.bodies.pto
    return not task.rig.tank.bodies.loads and bool(np.isinf([pto.force_limit, pto.stroke]).all())


def work_of(task: Task, site: SiteSeas, has_policy: bool) -> Float[np.ndarray, " cells"]:
    """In intervals of a run, for the progress bar."""
    cells = cells_of(site)
    is_first = np.isin(np.arange(len(cells)), np.unique(site.periods[cells], return_index=True)[1])
    return _TUNING_WORK * (is_first | (not _scales_with_height(task))) + _POLICY_WORK * has_policy


def fill(runner: Runner, site: SiteSeas, policy: Policy | None) -> Filled:
    task, cells, steps = runner.task, cells_of(site), _SETTLING + _RECORD
    shape, floats = (0, 2 + (policy is not None), len(_MEASURING)), len(runner.rig.floats)
    filled = runner.recall("linear_matrix", Filled(np.zeros(shape), np.zeros((0, floats))))
    work = work_of(task, site, policy is not None)
    runner.progress.skip(work[: len(filled.power)].sum())
    for done, cell in list(enumerate(cells))[len(filled.power) :]:
        alike = np.flatnonzero(site.periods[cells[:done]] == site.periods[cell])
        if len(alike) and _scales_with_height(task):
            factor = (site.heights[cell] / site.heights[cells[alike[0]]]) ** 2
            tuned, rows = filled.damping[alike[0]], list(factor * filled.power[alike[0], :2])
        else:
            tuned = optimum.best_constants(_env(task, site, cell, _TUNING), steps, _SETTLING)
            rows = []
        for control in list(matrix.controls(task, tuned, policy).values())[len(rows) :]:
            envs = (_env(task, site, cell, record) for record in _MEASURING)
            rows.append([worth_on_twin(env, control, steps, _SETTLING) for env in envs])
        filled = Filled(np.vstack([filled.power, [rows]]), np.vstack([filled.damping, tuned]))
        runner.keep("linear_matrix", filled, work[done])
    return filled


def of_constant_damper(task: Task, cells: Int[np.ndarray, " cells"]) -> Matrix:
    """Its power in these seas of a linear task's site, in kW at full scale."""
    site, steps = task.rig.seas.source, _SETTLING + _RECORD
    assert isinstance(site, SiteSeas)
    power, damping = np.full(site.bins.flux.size, np.nan), task.rig.base_damping[None]
    for done, cell in enumerate(cells):
        alike = cells[:done][site.periods[cells[:done]] == site.periods[cell]]
        if len(alike) and _scales_with_height(task):
            power[cell] = power[alike[0]] * (site.heights[cell] / site.heights[alike[0]]) ** 2
        else:
            envs = (_env(task, site, cell, record) for record in _MEASURING)
            power[cell] = np.mean([worth_on_twin(x, damping, steps, _SETTLING) for x in envs])
    return site.in_kilowatts(3) * power.reshape(site.bins.flux.shape)


def trials(
    runner: Runner,
    site: SiteSeas,
    first: InitialCondition,
    filled: Filled,
    policy: Policy | None,
    steps: int,
) -> Trials:
    """Each control in the site's central sea, for the series."""
    tuned = filled.damping[cells_of(site) == site.central][0]
    controls, efficiency = matrix.controls(runner.task, tuned, policy), runner.task.ptos.efficiency
    runs = {name: runner.record(f"{name}_sea_0", first, steps, x) for name, x in controls.items()}
    return {name: MeasuredControl([run], efficiency) for name, run in runs.items()}


def year(site: SiteSeas, filled: Filled, names: list[str]) -> dict[str, Any]:
    """The fields of a year's result. Its errors are from the scatter between each sea's records."""
    bins, cells = site.bins, cells_of(site)
    power, damping = (np.full((bins.flux.size, *x.shape[1:]), np.nan) for x in filled)
    is_sound = np.isfinite(filled.power).all(axis=(1, 2))
    if not is_sound.any():
        fault = "The motion grew without bound in every sea."
        raise jaxsph.SimulationError(f"{fault} Check that the device is stable at rest.")
    power[cells[is_sound]] = site.in_kilowatts(3) * filled.power[is_sound]
    damping[cells], failed = filled.damping, np.zeros_like(bins.past_cut_out)
    failed.flat[cells[~is_sound]] = True

    def error(values: Float[np.ndarray, "cells records"]) -> float:
        energy = HOURS * bins.frequency.reshape(-1, 1) * values
        return float(np.sqrt(np.nansum(energy.var(axis=1, ddof=1)) / len(_MEASURING)))

    controllers = {
        name: annual.SampledYield(
            **vars(annual.yield_of(bins, power[:, n].mean(axis=1).reshape(failed.shape))),
            annual_energy_error=error(power[:, n]),
            damping=damping.reshape(*failed.shape, -1) if name == "tuned" else None,
        )
        for n, name in enumerate(names)
    }
    fields = annual.year_of(bins, controllers, {"unstable": failed})
    if "policy" not in controllers:
        return fields
    ours, theirs = (controllers[name].annual_energy for name in ("policy", "tuned"))
    doubt = error(power[:, -1] - power[:, -2]) / theirs
    return fields | {"annual_gain_vs_tuned": ours / theirs - 1, "annual_gain_vs_tuned_error": doubt}
