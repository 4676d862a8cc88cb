"""The many twins that a learner practises on."""

from collections.abc import Callable, Collection
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxmarl_wec.envs import neighbours
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.plants.twin.basis import Basis, Incoming, inertia
from jaxmarl_wec.plants.twin.fit import Fit
from jaxmarl_wec.plants.twin.records import VARIANTS
from jaxmarl_wec.running import parallel

Varied = Literal["delay", "noise", "mass", "sea"]
COUNT = 64
_SPARED = 10 * PER_PERIOD  # At the end of a record, for the last episode to run in.
_USUAL_HEIGHT = 0.1  # As a share, either way. So are the next three, which are for `Varied`.
_HEIGHT, _FREQUENCY, _MASS = 0.3, 0.05, 0.2
_NOISE, _DELAY = 0.1, 1  # The most that is added to the case's own.


class _Variety(NamedTuple):
    """What one twin has of its own."""

    variant: Int[Any, ""]
    waves: Incoming
    time: Float[Any, ""]
    pull: Float[Any, " floats"]  # Of its added mass.
    noise: Float[Any, ""]
    sooner: Int[Any, ""]


def _varieties(task: Task, basis: Basis, varied: Collection[Varied]) -> _Variety:
    rig, random = task.rig, np.random.default_rng(task.rig.seed)
    warmup, interval, each = rig.timing.warmup, rig.tank.interval, []
    latest = min(rig.sea.duration - _SPARED * interval, (warmup + 40 * PER_PERIOD) * interval)
    height, frequency = (_HEIGHT, _FREQUENCY) if "sea" in varied else (_USUAL_HEIGHT, 0)
    pull = _MASS * ("mass" in varied) * inertia(rig.tank) * task.ptos.omega**2
    for n in range(COUNT):
        tank = rig.in_sea(rig.tank, rig.seas.training_seed(n))
        waves = basis.incoming(tank, *(1 + random.uniform(-1, 1, 2) * (height, frequency)))
        time = random.uniform(warmup * interval, max(latest, warmup * interval))
        noise = random.uniform(0, _NOISE * ("noise" in varied))
        reals = time, pull * random.uniform(-1, 1, len(pull)), noise
        typed = (np.asarray(x, rig.case.precision) for x in reals)
        each.append(_Variety(1 + n % VARIANTS, waves, *typed, n // VARIANTS % (1 + _DELAY)))  # type: ignore[call-arg]
    return parallel.stacked(each)


def _unexplained(env: WaveEnv, gauge_noise: Float[Array, " gauges"]) -> Float[Array, "floats n"]:
    """As noise on the readings.

    On a float's own motion, noise would hide an action's cost and make the agents greedy.
    """
    agents, scaled = env.num_agents, gauge_noise / env.amplitude
    gauge = scaled[: 4 * env.gauges * agents].reshape(agents, 4 * env.gauges)
    ahead = jnp.tile(jnp.pad(scaled, (agents, 0))[-agents:, None], 2 * env.preview)
    own, others = 3 if env.gauges else 4, neighbours.READINGS * (env.neighbours is not None)
    return jnp.hstack([gauge, gauge, jnp.pad(ahead, ((0, 0), (own, others)))])


def twins_of(task: Task, basis: Basis, varied: Collection[Varied]) -> Callable[[Fit], WaveEnv]:
    """A pure function that stacks them, in many fits, seas, heights and moments."""
    like = task.at_rest.replace(barrier=task.ptos.barrier)
    is_late = "delay" in varied

    def env_of(fit: Fit, own: _Variety) -> WaveEnv:
        twin = fit.in_sea(own.waves, own.variant).heavier(own.pull)
        start, readings = fit.run_up(twin, own.time, twin.damping)
        noise = own.noise**2 + like.noise**2
        return like.replace(
            plant=twin,
            start=start,
            elevation_before_start=readings.elevation[-2],
            noise=jnp.sqrt(
                noise + (0 if like.observe else _unexplained(like, fit.gauge_noise) ** 2)
            ),
            delay=like.delay + _DELAY * is_late,
            sooner=own.sooner if is_late else None,
        )

    stacked, varieties = jax.jit(jax.vmap(env_of, (None, 0))), _varieties(task, basis, varied)
    return lambda fit: stacked(fit, varieties)
