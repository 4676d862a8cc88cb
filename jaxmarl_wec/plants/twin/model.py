"""The twin: a stable state-space model from waves and PTO forces to motions and gauges."""

from __future__ import annotations

import functools
import itertools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import lax
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Bool, Complex, Float

import jaxsph
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.plant import Setting

LOAD_TERMS = 14
_SQUARINGS = 16  # So many samples are hundreds of periods.
_LEADS = (0, 4, 8, 12)  # Intervals.
_LEVELS_OFF = 4.0  # In standard deviations, so that no load can grow without bound.


def load_terms(motion: Float[Any, "4 ..."]) -> Float[Any, "terms ..."]:
    """Quadratic drag, and all terms up to second order in a float's motion and its wave.

    The rows of `motion` are heave and velocity, then those that the wave alone would give.
    """
    xp = motion.__array_namespace__()  # MPC calls it too often to go through JAX.
    rows = motion / xp.sqrt(1 + (motion / _LEVELS_OFF) ** 2)
    heave, velocity = rows[:2]
    products = (a * b for a, b in itertools.combinations_with_replacement(rows, 2))
    return xp.stack([xp.ones_like(heave), heave, velocity, velocity * abs(velocity), *products])


class Leap(NamedTuple):
    """The filters over a whole interval, so that its samples need not step them one by one."""

    transition: Float[Array, "floats states states"]
    drive: Float[Array, "pushes floats states"]
    coasting: Float[Array, "samples 2 floats floats states"]  # Heave and velocity, from the memory.
    response: Float[Array, "pushes samples 2 floats floats"]  # The same, from each sample's push.


@functools.partial(jax.jit, static_argnames="samples")
@jax.default_matmul_precision("highest")
def leap_over(samples: int, transition: Any, drive: Any, output: Any) -> Leap:
    """The arguments are the fields of `Twin`."""
    unit = jnp.broadcast_to(jnp.eye(drive.shape[1], dtype=transition.dtype), transition.shape)
    powers = jnp.stack([*itertools.accumulate([transition] * samples, jnp.matmul, initial=unit)])
    pushed = jnp.einsum("nfab,fb->nfa", powers[:-1], drive)
    of_motion = output[: 2 * len(drive)].reshape(2, -1, *drive.shape)
    lag = np.arange(samples)[None] - np.arange(samples)[:, None]
    response = jnp.einsum("mofa,nfa->nmof", of_motion, pushed)[np.abs(lag)]
    response = jnp.where(lag[..., None, None, None] < 0, 0, response)
    coasting = jnp.einsum("mofa,nfab->nmofb", of_motion, powers[1:])
    return Leap(*(x.astype(output.dtype) for x in (powers[-1], pushed[::-1], coasting, response)))


class Forcing(NamedTuple):
    """What a sea does to the twin's outputs."""

    omega: Float[Array, " components"]
    response: Complex[Array, "outputs components"]


class TwinState(struct.PyTreeNode):
    memory: Float[Array, "floats states"]
    reading: jaxsph.Reading
    status: None = None  # A twin has no faults,
    motion: None = None  # and moves only in heave.


class Twin(struct.PyTreeNode):
    """Outputs are every heave, then every velocity, then every gauge.

    Each float's PTO force and its nonlinear load drive a filter of its own. The outputs
    are a linear map of all the filters' states, plus the response to each wave component.
    """

    transition: Float[Array, "floats states states"]
    drive: Float[Array, "floats states"]
    output: Float[Array, "outputs floats states"]
    offset: Float[Array, " outputs"]
    wavemaker: Forcing
    damping: Float[Array, " floats"]  # The centre of a policy's range.
    stroke: Float[Array, " floats"]  # It has no end stops, so this only shows in the signals.
    force_limit: Float[Array, " floats"]
    load: Float[Array, "terms floats"]  # The force that each of `load_terms` adds.
    motion_scale: Float[Array, "4 floats"]  # What their arguments are divided by.
    leap: Leap
    interval: float = struct.field(pytree_node=False)
    heaves: bool = struct.field(pytree_node=False, default=True)  # Whether the PTOs act in heave.
    fit: Any = struct.field(False, default=None, repr=False)  # The `FittedTwin`, for other seas.
    is_quadratic: Float[Array, " floats"] | None = None  # 1 for such a turbine.

    def settled(self, tank: jaxsph.Tank, rest: jaxsph.State, time: float) -> tuple[Twin, Any, Any]:
        """As `plant.Model` asks."""
        require(self.fit, "Give the plant that fit_twin returned, and not an environment's.")
        return self.fit.standing_in(self.replace(fit=None), tank, rest, time)

    @jax.jit
    @jax.default_matmul_precision("highest")
    def is_stable_under(self, damping: Float[Any, " floats"]) -> Bool[Array, ""]:
        """Without its nonlinear load. It takes a high power, as a card has no eigenvalues."""
        floats, transition = len(self.drive), block_diag(*self.transition)
        drive = block_diag(*self.drive).T
        feedback = damping[:, None] * self.output[floats : 2 * floats].reshape(floats, -1)
        ahead = transition - drive @ feedback
        at_once = jnp.eye(floats, dtype=drive.dtype) + feedback @ drive
        loop = ahead - drive @ jnp.linalg.solve(at_once, feedback @ ahead)
        # An overflow ends in NaN, which the maximum of a large array may skip.
        return jnp.all(jnp.abs(lax.fori_loop(0, _SQUARINGS, lambda _, x: x @ x, loop)) < 1)

    @jax.jit
    @jax.default_matmul_precision("highest")  # A card would round products to three digits.
    def step(self, state: TwinState, damping: Setting) -> TwinState:
        """As `jaxsph.step`."""
        before, advice = state.reading, "Make its environment from a case in that sea."
        require(isinstance(self.wavemaker, Forcing), f"A twin takes no tank's wavemaker. {advice}")
        samples, floats = before.damping.shape
        share = jnp.arange(1, samples + 1, dtype=before.damping.dtype)[:, None] / samples
        ramp = before.ramp(jaxsph.Command.of(damping))
        turns = jnp.exp(1j * self.wavemaker.omega[None] * (before.time + share * self.interval))
        unforced = self.offset[None] + jnp.real(turns @ self.wavemaker.response.T)
        from_waves = unforced[:, : 2 * floats].reshape(samples, 2, floats)
        coasting = from_waves + jnp.tensordot(self.leap.coasting, state.memory, 2)
        at_once = self.leap.response[0, 0]
        compliance, mobility = jnp.diagonal(at_once, axis1=1, axis2=2)

        def substep(carry: tuple[Array, ...], inputs: tuple[Any, ...]) -> tuple[Any, Any]:
            (ahead, force, motion), (sample, now, waves, response) = carry, inputs
            terms = load_terms(jnp.vstack([motion, waves]) / self.motion_scale)
            # The trapezoid rule halves each PTO force, and the load acts for the whole step.
            known = force + 2 * jnp.sum(self.load * terms, axis=0)
            heave, velocity = ahead[sample] + jnp.sum(at_once * known[None, None], axis=-1)
            damping = now.damping
            if self.is_quadratic is not None:  # Times the speed that it will leave.
                slowing = 1 + jnp.sqrt(1 + 4 * damping * jnp.abs(mobility * velocity))
                damping *= jnp.where(self.is_quadratic > 0, 2 * jnp.abs(velocity) / slowing, 1)
            wanted, give = -damping * velocity, 1 + damping * mobility
            if now.is_active:
                wanted += now.force - now.stiffness * heave
                give += now.stiffness * compliance
            force = jnp.clip(wanted / give, -self.force_limit, self.force_limit)
            ahead += jnp.sum(response * (known + force)[None, None, None], axis=-1)
            return (ahead, force, ahead[sample]), (force, known + force)

        start = coasting, before.force[-1], jnp.stack([before.heave[-1], before.velocity[-1]])
        inputs = jnp.arange(samples), ramp, from_waves, self.leap.response
        (motion, *_), (force, pushes) = lax.scan(substep, start, inputs, unroll=True)
        memory = jnp.einsum("fab,fb->fa", self.leap.transition, state.memory)
        memory += jnp.sum(self.leap.drive * pushes[..., None], axis=0)
        gauges = unforced[-1, 2 * floats :] + jnp.tensordot(self.output[2 * floats :], memory, 2)
        velocity = motion[:, 1]
        power = -jnp.vstack([before.force[-1:] * before.velocity[-1:], force * velocity])
        reading = before.replace(
            time=before.time + self.interval,
            elevation=gauges,
            heave=motion[:, 0],
            velocity=velocity,
            damping=ramp.damping,
            force=force,
            power=(power[1:] + power[:-1]).mean(axis=0) / 2,
            peak_force=jnp.abs(force).max(axis=0),
        )
        if ramp.is_active:
            motoring = jax.nn.relu(-power[1:]).mean(axis=0)
            reading = reading.replace(stiffness=ramp.stiffness, push=ramp.force, motoring=motoring)
        if self.heaves:
            reading = reading.replace(displacement=before.displacement.at[:, 2].set(motion[-1, 0]))
        return TwinState(memory, reading)

    def heavier(self, stiffness: Float[Array, " floats"]) -> Twin:
        """With the pull of an added mass, which is a negative `stiffness` at one frequency."""
        return self.replace(load=self.load.at[1].add(stiffness * self.motion_scale[0]))

    @jax.default_matmul_precision("highest")
    def whole_state(self, state: TwinState) -> Float[Array, "floats features"]:
        """For a critic: each float's filters, and the heave that the waves are about to force."""
        times = state.reading.time + self.interval * jnp.asarray(_LEADS, self.offset.dtype)
        turns = jnp.exp(1j * self.wavemaker.omega[:, None] * times[None])
        coming = jnp.real(self.wavemaker.response[: len(self.drive)] @ turns)
        return jnp.hstack([state.memory, coming]) / self.motion_scale[2][:, None]

    def nudged(self, state: TwinState, nudge: Float[Array, "floats features"]) -> TwinState:
        """The state whose filters are larger by `nudge`, in the units of `whole_state`."""
        change = nudge[:, : self.drive.shape[1]] * self.motion_scale[2][:, None]
        return state.replace(memory=state.memory + change)

    def smooth_derivatives(self, state: TwinState) -> TwinState:
        """A twin has no chaos to take out."""
        return state

    @jax.jit
    def rollout(self, state: TwinState, damping: Setting) -> tuple[TwinState, jaxsph.Reading]:
        def advance(state: TwinState, row: Setting) -> tuple[TwinState, jaxsph.Reading]:
            state = self.step(state, row)
            return state, state.reading

        return lax.scan(advance, state, damping)
