"""`jaxwec check`: compares an accelerator's results with the CPU's, and times it."""

import time
from collections.abc import Sequence

import jax
import numpy as np

import jaxsph
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running.progress import device
from jaxmarl_wec.settings.jobs import Job

_TOLERANCE = 0.01  # The runs are too short for round-off to grow further.
_INTERVALS = {2: 10, 3: 1}
_TIMED_INTERVALS = 3


def _released_box(dim: int, backend: str) -> jaxsph.Simulation:
    sides = [0.2] * (dim - 2)
    near = [-side for side in sides]
    hull = jaxsph.Box((0.1, *np.divide(near, 2), 0.2), (0.4, *np.divide(sides, 2), 0.4))
    tank, rest = jaxsph.build_tank(
        container=jaxsph.Box((0, *near, 0), (0.6, *sides, 0.6)),
        water=jaxsph.Box((0, *near, 0), (0.6, *sides, 0.3)),
        scheme=jaxsph.Scheme(dp=0.05),
        bodies=[jaxsph.Body(hull, damping=20, offset={"heave": 0.04})],
        gauges=[0.5],
        symmetric=dim == 3,
        interval=0.05,
        backend=backend,
    )
    return jaxsph.simulate(tank, rest, _INTERVALS[dim] * tank.interval)


def _agrees(dim: int) -> bool:
    first, second = (_released_box(dim, "rows") for _ in range(2))
    with jax.default_device(jax.devices("cpu")[0]):
        reference = _released_box(dim, "auto" if jax.default_backend() == "cpu" else "xla")
    ours, theirs = (np.asarray(run.readings.velocity) for run in (first, reference))
    miss = np.abs(ours - theirs).max() / np.abs(theirs).max()
    repeats = np.array_equal(first.state.fluid.position, second.state.fluid.position)
    found = f"In {dim}-D a float's velocity differs from the CPU's by {100 * miss:.2g} %"
    print(f"{found}, and a second run gives {'the same' if repeats else 'other'} bits.", flush=True)
    return bool(miss < _TOLERANCE and repeats)


def _rate(rig: Rig) -> str:
    tank, state, _ = jaxsph.simulate(rig.tank, rig.rest, rig.tank.interval)
    began, duration = time.perf_counter(), _TIMED_INTERVALS * tank.interval
    jaxsph.simulate(tank, state, duration)
    seconds = time.perf_counter() - began
    rate = tank.particles * tank.substeps * _TIMED_INTERVALS / seconds / 1e6
    speed = f"the {tank.backend} back end makes {rate:.3g} million particle-steps a second"
    cost = f"A simulated second takes {seconds / duration:.3g} s."
    return f"With {tank.particles} particles, {speed}. {cost}"


def check(words: Sequence[str]) -> None:
    job = Job("check", words)
    with job.working():
        rig = Rig(job.case, job.keys["seed"])
        print(f"Device: {device()}.", flush=True)
        if jax.default_backend() == "cpu":
            print("JAX finds no accelerator, so the code for one runs on the CPU.", flush=True)
        verdicts = [_agrees(dim) for dim in _INTERVALS]
        if not all(verdicts):
            advice = "Try backend=xla, or run on the CPU with JAX_PLATFORMS=cpu."
            raise jaxsph.SimulationError(f"This device's results cannot be trusted. {advice}")
        print(_rate(rig), flush=True)
