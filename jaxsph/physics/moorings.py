"""Loads on bodies besides the water's: springs, lines, chains and a user's own."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from flax import struct
from jax import lax
from jaxtyping import Array, Float

from jaxsph import machine
from jaxsph.physics.bodies import Motion, rotated

Six = Float[Array, " 6"]  # Surge, sway, heave, roll, pitch and yaw.
_NEWTON_STEPS = 24
_SLACKEST = 1e-5  # The least horizontal tension, over the chain's whole weight.


class Pull(NamedTuple):
    wrench: Float[Array, "*bodies 6"]  # Force, and moment about the centre of mass.
    tension: Float[Array, " lines"]  # At each fairlead.


class BodyLoad(struct.PyTreeNode):
    """A load as the solver holds it. It acts on one body, whose `Motion` it is given."""

    body: int = struct.field(pytree_node=False, default=0, kw_only=True)

    @property
    def line_count(self) -> int:
        """How many tensions it reports."""
        return 0

    def __call__(self, time: Float[Array, ""], displacement: Six, velocity: Six) -> Six:
        """The forces, and the moments about the centre of mass. Displacement counts from rest."""
        raise NotImplementedError(f"{type(self).__name__} needs a __call__")

    def pull_at(self, time: Float[Array, ""], motion: Motion) -> Pull:
        displacement = jnp.hstack([motion.displacement, motion.angles])
        wrench = self(time, displacement, jnp.hstack([motion.velocity, motion.spin]))
        return Pull(jnp.asarray(wrench, displacement.dtype), displacement[:0])

    def stiffened(self, factor: Float[Array, ""]) -> Self:
        """What a search for the best mooring tries. By default a load stays as it is."""
        return self


class Springs(BodyLoad):
    stiffness: Float[Array, "6 6"]

    def __call__(self, time: Float[Array, ""], displacement: Six, velocity: Six) -> Six:
        return -jnp.sum(self.stiffness * displacement[None], axis=1)

    def stiffened(self, factor: Float[Array, ""]) -> Self:
        return self.replace(stiffness=factor * self.stiffness)


class HardeningSprings(Springs):
    knee: Float[Array, ""]  # The drift at which they pull twice as hard as linear ones.

    def __call__(self, time: Float[Array, ""], displacement: Six, velocity: Six) -> Six:
        hardening = 1 + jnp.sum(displacement[:2] ** 2) / self.knee**2
        return hardening * super().__call__(time, displacement, velocity)


class Steady(BodyLoad):
    wrench: Six

    def __call__(self, time: Float[Array, ""], displacement: Six, velocity: Six) -> Six:
        return self.wrench


def _reach(pull: Float[Array, " 2"], stretch: Float[Array, ""]) -> Float[Array, " 2"]:
    """Where the top of an elastic catenary lies from its anchor (Irvine 1981).

    Lengths are over the chain's, and the horizontal and vertical `pull` over its weight.
    """
    across, up = pull
    hanging = jnp.minimum(up, 1)
    lift = up - hanging  # On the anchor.
    top, foot = jnp.hypot(across, up), jnp.hypot(across, lift)
    # These forms of the differences keep their digits in a chain that is nearly straight.
    rise = hanging * (up + lift) / (top + foot)
    turn = jnp.log1p((hanging + rise) / (lift + foot))
    level = 1 - hanging + across * (turn + stretch)
    return jnp.stack([level, rise + stretch * hanging * (up + lift) / 2])


def catenary(reach: Float[Array, " 2"], stretch: Float[Array, ""]) -> Float[Array, " 2"]:
    """The inverse of `_reach`, by Newton's method. `stretch` is the weight over EA."""

    def improved(pull: Array, reach: Array, stretch: Array) -> Array:
        (a, b), (c, d) = jax.jacfwd(_reach)(pull, stretch)
        x, z = reach - _reach(pull, stretch)
        change = jnp.stack([d * x - b * z, a * z - c * x]) / (a * d - b * c)
        # A slack chain hangs straight down, and has only its height left to meet.
        change = jnp.where((pull[0] <= _SLACKEST) & (change[0] < 0), jnp.stack([0, z / d]), change)
        return jnp.maximum(jnp.clip(pull + change, pull / 4, pull * 4), _SLACKEST)

    fixed = lax.stop_gradient((reach, stretch))
    chord = jnp.hypot(*fixed[0])
    guess = jnp.stack([0.2, fixed[0][1]]) + jnp.maximum(chord - 1, 0) / fixed[1] * fixed[0] / chord
    pull = lax.fori_loop(
        0, _NEWTON_STEPS, lambda _, now: improved(now, *fixed), guess, unroll=machine.has_card()
    )
    return improved(pull, reach, stretch)  # From the root, one step carries the exact derivative.


class Lines(BodyLoad):
    """Taut lines, or with a `weight` chains."""

    arm: Float[Array, "lines 3"]  # From the centre of mass to the fairlead, at rest.
    span: Float[Array, "lines 3"]  # From the anchor to the fairlead, at rest.
    length: Float[Array, " lines"]
    axial_stiffness: Float[Array, " lines"]
    weight: Float[Array, " lines"] | None

    @property
    def line_count(self) -> int:
        return self.length.shape[-1]

    def _taut(self, span: Float[Array, "lines 3"]) -> Float[Array, "lines 3"]:
        distance = jnp.sqrt(jnp.sum(span**2, axis=1) + 1e-20)
        tension = self.axial_stiffness * jax.nn.relu(distance / self.length - 1)
        return -span * (tension / distance)[:, None]

    def _hanging(self, span: Float[Array, "lines 3"], weight: Array) -> Float[Array, "lines 3"]:
        level = jnp.sqrt(jnp.sum(span[:, :2] ** 2, axis=1) + 1e-20)
        reach = jnp.stack([level, jnp.maximum(span[:, 2], 1e-4 * self.length)], axis=1)
        pull = jax.vmap(catenary)(reach / self.length[:, None], weight / self.axial_stiffness)
        across, up = (weight[:, None] * pull).T
        return -jnp.column_stack([span[:, :2] * (across / level)[:, None], up])

    def pull_at(self, time: Float[Array, ""], motion: Motion) -> Pull:
        arm = rotated(motion.orientation[None], self.arm)
        span = self.span + motion.displacement[None] + (arm - self.arm)
        is_taut = self.weight is None
        force = self._taut(span) if is_taut else self._hanging(span, self.weight * self.length)  # type: ignore[operator]
        wrench = jnp.hstack([force, jnp.cross(arm, force)]).sum(axis=0)
        return Pull(wrench, jnp.sqrt(jnp.sum(force**2, axis=1) + 1e-30))

    def stiffened(self, factor: Float[Array, ""]) -> Self:
        return self.replace(axial_stiffness=factor * self.axial_stiffness)


def total(loads: Sequence[BodyLoad], time: Float[Array, ""], motion: Motion) -> Pull:
    """On every body, with the lines' tensions in their order."""
    wrench = jnp.zeros_like(jnp.hstack([motion.velocity, motion.spin]))
    tensions = [wrench[0, :0]]
    for load in loads:
        pull = load.pull_at(time, jax.tree.map(lambda x, body=load.body: x[body], motion))
        wrench = wrench.at[load.body].add(pull.wrench)
        tensions.append(pull.tension)
    return Pull(wrench, jnp.concatenate(tensions))
