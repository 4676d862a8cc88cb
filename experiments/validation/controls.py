"""The controls' tuning against linear theory, and what linear theory promises for each."""

import csv
from pathlib import Path

import jax
import numpy as np
from jaxtyping import Complex
from matplotlib.figure import Figure

import jaxsph
from jaxmarl_wec.control import optimum
from jaxmarl_wec.control.controls import on_twin, worth_on_twin
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.measuring import baselines
from jaxmarl_wec.plants.timing import PER_PERIOD, TRANSIENT
from jaxmarl_wec.settings.jobs import Job
from validation import linear_floats
from validation.common import Row, compared
from validation.linear_floats import Heaving, linear_env
from validation.periodic_optimum import best_power

_RECORD = 120.0  # s
_HARMONICS = 2 * np.pi / _RECORD * np.arange(6, 58)
_STROKE, _FORCE = 2.0, 5e5  # m, N
_FORECAST_SEAS = range(100, 116)


def _records(height: float, period: float) -> Complex[np.ndarray, "3 harmonics"]:
    shape = jaxsph.waves.jonswap_shape(_HARMONICS * period / (2 * np.pi))
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (3, len(shape)))
    return height * np.sqrt(shape / shape.sum() / 8) * np.exp(1j * phases)


def _programmed(body: Heaving, height: float, period: float, harmonics: np.ndarray) -> float:
    """The mean optimum of a force that has these `harmonics`, which include the sea's."""
    forces = np.zeros((3, len(harmonics)), complex)
    excitation = np.interp(_HARMONICS, body.omega, body.excitation)
    forces[:, np.isin(harmonics, _HARMONICS)] = excitation * _records(height, period)
    model = linear_floats.cummins(body)
    return float(np.mean([best_power(model, harmonics, x, _STROKE, _FORCE) for x in forces]))


def _sphere_envs(
    body: Heaving, height: float, period: float, *words: str
) -> tuple[Task, list[WaveEnv]]:
    """In three records of the reference's sea. The tank is built only for its settings."""
    sea = f"waves.height={height}", f"waves.period={period}", "waves.type=jonswap"
    tank = "settings=sphere", "tank.type=open", "pto.damping=3e5"
    job = Job("train", [*tank, *sea, *words])
    task = job.study.task(job.case)
    return task, [linear_env(task, body, _HARMONICS, x) for x in _records(height, period)]


def _table_row(body: Heaving, height: float, period: float) -> dict[str, float]:
    steps = round(_RECORD * PER_PERIOD / period)  # One record settles, and the next counts.

    def power(env: WaveEnv, gains: jaxsph.Command) -> float:
        return worth_on_twin(env, baselines.constant(gains).control, 2 * steps, steps)

    task, (env, *_) = _sphere_envs(body, height, period, "pto.control=force")
    damper = jaxsph.Command(optimum.best_constants(env, 2 * steps, steps))
    lossy, usual = env.replace(efficiency=0.7 * env.efficiency), power(env, damper)
    ideal, with_losses = (
        optimum.best_spring_and_damper(one, 2 * steps, steps, task.ptos.springs)
        for one in (env, lossy)
    )
    heave = on_twin(env, baselines.constant(ideal).control, 2 * steps).heave[steps:]
    limits = "pto.control=force", f"pto.stroke={_STROKE}", f"pto.force_limit={_FORCE}"
    best = []
    for one in _sphere_envs(body, height, period, *limits)[1]:
        guess = on_twin(one, baselines.constant(damper).control, steps + 2 * TRANSIENT)
        schedule = optimum.best_schedule(one, optimum.as_commanded(one, guess))
        counted = jax.tree.map(lambda x: x[:-TRANSIENT], schedule)
        best.append(optimum.mean_power(one, counted, TRANSIENT))
    mobility = 1j * _HARMONICS * linear_floats.cummins(body).compliance(_HARMONICS)
    conjugate = np.sum(np.abs(env.plant.wavemaker.response[1]) ** 2 / (8 * np.abs(mobility.real)))
    return {
        "best_damping_Ns_m": damper.damping[0],
        "damper_kW": usual / 1e3,
        "PI_ratio": power(env, ideal) / usual,
        "PI_rms_heave_m": float(np.sqrt(np.mean(heave**2))),
        "PI_eta07_ratio": power(lossy, with_losses) / (0.7 * usual),
        "optimum_2m_500kN_ratio": _programmed(body, height, period, _HARMONICS) / usual,
        "schedule_ratio": float(np.mean(best)) / usual,
        "conjugate_ratio": conjugate / usual,
    }


def linear_controls(figure: Figure, data: Path, seas: slice = slice(None)) -> list[Row]:
    body, rows = linear_floats.sphere(data), []
    with (data / "oes10_sphere" / "control_baselines.csv").open(encoding="utf-8") as file:
        table = [{name: float(x) for name, x in line.items()} for line in csv.DictReader(file)]
    for theirs in table[seas]:
        height, period = theirs["Hs_m"], theirs["Tp_s"]
        ours = _table_row(body, height, period)
        # The table's force has only the sea's harmonics, and a schedule has many more.
        carried = 2 * np.pi / _RECORD * np.arange(1, _RECORD * PER_PERIOD / period / 2)
        theirs["schedule_ratio"] = (
            _programmed(body, height, period, carried) / ours["damper_kW"] / 1e3
        )
        rows += [
            compared(f"{name} at Tp {period:g} s", x, theirs[name], 0) for name, x in ours.items()
        ]
    axes = figure.subplots()
    axes.plot([100 * (row.error or 0) for row in rows], "o")
    axes.set(xlabel="row of the table", ylabel="error (%)")
    return rows


def linear_powers(
    task: Task, body: Heaving, seas: int, steps: int, share: float
) -> dict[str, float]:
    """Of each baseline, tuned as for SPH, and the optimum, in a `share` of the test's waves."""

    def env_of(seed: int) -> WaveEnv:
        sea = task.rig.seas.draw(seed)
        return linear_env(task, body, sea.omega, share * sea.amplitude * np.exp(1j * sea.phase))

    model, *others = map(env_of, _FORECAST_SEAS)
    tuned = baselines.tuned_on(task.ptos, model, others, 100 * PER_PERIOD)
    controls = {"base": task.rig.base_damping[None]} | {
        name: x.control for name, x in tuned.items()
    }
    powers = []
    for env in (env_of(task.rig.seas.evaluation_seed(n)) for n in range(seas)):
        guess = on_twin(env, tuned.get("spring_damper", tuned["damper"]).control, steps)
        best = optimum.best_schedule(env, optimum.as_commanded(env, guess))
        free = env.replace(barrier=None)
        powers.append(
            [worth_on_twin(free, x, steps, TRANSIENT) for x in (*controls.values(), best)]
        )
    return dict(zip([*controls, "optimum"], np.mean(powers, axis=0).tolist(), strict=True))
