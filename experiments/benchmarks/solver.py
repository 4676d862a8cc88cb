"""The solver's speed and memory, in the paper's tank with three floats."""

import resource
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from scipy.spatial import KDTree

import jaxsph

Figures = dict[str, float]


def median_seconds(work: Callable[[], Any], repeats: int) -> float:
    """After one call that is not timed, as it compiles."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        jax.block_until_ready(work())
        times.append(time.perf_counter() - began)
    return float(np.median(times[1:]))


def peak_gigabytes() -> float:
    """Of the card, if there is one."""
    on_host = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return (jax.local_devices()[0].memory_stats() or {}).get("peak_bytes_in_use", on_host) / 1e9


def flume(scheme: jaxsph.Scheme, **options: Any) -> tuple[jaxsph.Tank, jaxsph.State]:
    floats = [jaxsph.Float(x, damping=400 if "width" in options else 700) for x in (3.5, 5.0, 6.5)]
    gauges = np.linspace(1, 3, 12).tolist()
    sea = jaxsph.Sea.regular(0.16, 1.5)
    return jaxsph.build_flume(sea, floats, scheme=scheme, gauges=gauges, **options)


def _stirred(state: jaxsph.State) -> jaxsph.State:
    """Water as fast as in waves, so that lists are rebuilt as often, without a warm-up.

    The eddies are free of divergence and run along the walls, so they start no sound waves.
    """
    x, z = state.fluid.position[0] * np.pi, state.fluid.position[-1] * np.pi / 1.1
    velocity = (
        state.fluid.velocity.at[0]
        .set(0.35 * jnp.sin(x) * jnp.cos(z))
        .at[-1]
        .set(-0.385 * jnp.cos(x) * jnp.sin(z))
    )
    return state.replace(fluid=state.fluid.replace(velocity=velocity))


def _rates(tank: jaxsph.Tank, state: jaxsph.State, intervals: int, repeats: int) -> Figures:
    def work() -> None:
        assert jaxsph.rollout(tank, state, intervals)[0].status.ok

    seconds = median_seconds(work, repeats) / intervals
    return {
        "particles": tank.particles,
        "million_particle_steps_per_second": tank.particles * tank.substeps / seconds / 1e6,
        "seconds_per_simulated_second": seconds / tank.interval,
        "peak_gigabytes": peak_gigabytes(),
    }


def like_for_like(dp: float, steps: int, **options: Any) -> Figures:
    """DualSPHysics's settings: two evaluations a step, and no correction of any kind."""
    scheme = jaxsph.Scheme(
        dp=dp,
        integrator="symplectic",
        sound_speed=33,
        correction=False,
        volume_control=False,
        diffusion=0.1,
    )
    tank, state = flume(scheme, **options)
    tank = tank.replace(interval=0.9999 * steps * tank.scheme.largest_step)
    figures = _rates(tank, _stirred(state), 1, 3)
    if tank.backend == "xla":
        water = KDTree(np.asarray(state.fluid.position).T)
        pairs = (
            water.count_neighbors(water, 2 * scheme.h * (1 - 1e-4)) - water.n
        )  # Solids are not counted.
        figures["million_pairs_per_second"] = (
            2 * pairs / tank.particles * figures["million_particle_steps_per_second"]
        )
    return figures


def default(dp: float, intervals: int, repeats: int, warm_up: float = 0, **options: Any) -> Figures:
    tank, state = flume(jaxsph.Scheme(dp=dp), **options)
    return _rates(
        *(jaxsph.simulate(tank, state, warm_up)[:2] if warm_up else (tank, _stirred(state))),
        intervals,
        repeats,
    )


def many_tanks(count: int) -> Figures:
    """At `coarse` in 2-D, under `vmap`. Each has its own damping."""
    tank, state, _ = jaxsph.simulate(*flume(jaxsph.Scheme(dp=0.055)), 10)
    dampings, intervals = np.linspace(100, 1300, count, dtype=np.float32), 10
    each = jax.jit(jax.vmap(lambda damping: jaxsph.rollout(tank, state, intervals, damping)[0]))
    rate = count * intervals / median_seconds(lambda: each(dampings), 3)
    return {
        "simulated_seconds_a_second": rate * tank.interval,
        "million_particle_steps_per_second": rate * tank.particles * tank.substeps / 1e6,
        "peak_gigabytes": peak_gigabytes(),
    }


def open_water_beside_a_flume(dim: int) -> Figures:
    """What a wave period costs with one float, once the waves have built up."""
    sea, floats = jaxsph.Sea.regular(0.16, 1.5), [jaxsph.Float(3.5, damping=400)]
    scheme, figures = jaxsph.Scheme(dp=0.055), {}
    tanks = {
        "flume": jaxsph.build_flume(sea, floats, scheme=scheme, width=1.0 if dim == 3 else None),
        "open_water": jaxsph.build_open_water(sea, floats, scheme=scheme, dim=dim),
    }
    for name, built in tanks.items():
        rates = _rates(*jaxsph.simulate(*built, 4 * sea.period)[:2], intervals=15, repeats=3)
        figures[f"{name}_particles"] = rates["particles"]
        figures[f"{name}_seconds"] = rates["seconds_per_simulated_second"] * sea.period
    return figures


def papers_3d_case() -> Figures:
    """The whole tank at dp = 0.02. A CPU is given only a few time steps."""
    tank, state = flume(jaxsph.Scheme(dp=0.02), width=1.0, symmetric=False)
    if jax.default_backend() != "cpu":
        return _rates(tank, _stirred(state), 3, 3)
    return _rates(tank.replace(interval=0.007), _stirred(state), 1, 1)


def papers_3d_case_in_xla() -> Figures:
    """What XLA plans to allocate, with the large chunks that an accelerator gets. Nothing runs."""
    built = flume(jaxsph.Scheme.paper(0.02), width=1.0, symmetric=False, backend="xla")
    with mock.patch("jax.default_backend", return_value="gpu"):
        lowered = jaxsph.step.lower(*built)
    plan = lowered.compile().memory_analysis()
    assert plan is not None
    total = plan.temp_size_in_bytes + plan.argument_size_in_bytes + plan.output_size_in_bytes
    return {"particles": built[0].particles, "planned_gigabytes": total / 1e9}
