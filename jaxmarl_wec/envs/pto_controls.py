"""The ways to control a PTO. Each turns actions between -1 and 1 into a `jaxsph.Command`."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import jax.numpy as jnp
from flax import struct
from jax import lax
from jaxtyping import Array, Float

from jaxsph import Command

if TYPE_CHECKING:
    from jaxmarl_wec.envs.wave_env import WaveEnv

Actions = Float[Array, "*batch floats actions"]


class Damping(struct.PyTreeNode):
    """The paper's: k = k_base (1 + range * action). The other controls have the same methods."""

    actions: ClassVar[int] = 1  # For each float.
    exploration: ClassVar[float] = 1.0  # A factor on the noise with which a learner tries actions.

    def command(self, env: WaveEnv, action: Actions) -> Command:
        return Command(env.damping(action[..., 0]))

    def action(self, env: WaveEnv, command: Command) -> Actions:
        """The inverse of `command`, which may lie out of bounds."""
        return ((command.damping / env.base_damping - 1) / env.damping_range)[..., None]

    def units(self, env: WaveEnv) -> Command:
        """The usual size of each setting that varies."""
        return Command(env.base_damping)

    def relaxed(self) -> Damping:
        """The same without its switches, for a search that needs smoothness."""
        return self


class Impedance(Damping):
    """A damper as above, and a spring of either sign."""

    stiffness_range: Float[Array, " floats"]

    actions: ClassVar[int] = 2
    exploration: ClassVar[float] = 0.4

    def command(self, env: WaveEnv, action: Actions) -> Command:
        return Command(env.damping(action[..., 0]), self.stiffness_range * action[..., 1])

    def action(self, env: WaveEnv, command: Command) -> Actions:
        spring = command.filled().stiffness / self.stiffness_range
        return jnp.concatenate([super().action(env, command), spring[..., None]], axis=-1)

    def units(self, env: WaveEnv) -> Command:
        return Command(env.base_damping, self.stiffness_range)


class Force(Damping):
    """Any force, with no damper."""

    force_range: Float[Array, " floats"]

    exploration: ClassVar[float] = 0.15

    def command(self, env: WaveEnv, action: Actions) -> Command:
        force = self.force_range * action[..., 0]
        return Command(jnp.zeros_like(force), force=force)

    def action(self, env: WaveEnv, command: Command) -> Actions:
        return (command.filled().force / self.force_range)[..., None]

    def units(self, env: WaveEnv) -> Command:
        return Command(env.base_damping, force=self.force_range)


class Latching(Damping):
    """One of two dampings: `hold` for an action above 0, and otherwise `release`."""

    hold: Float[Array, " floats"]
    release: Float[Array, " floats"]
    switches: bool = struct.field(pytree_node=False, default=True)

    def _scale(self) -> tuple[Array, Array, Array]:
        """Power follows the logarithm of the damping. The offset lets `release` be zero."""
        offset = 0.05 * self.hold
        return (
            offset,
            self.release + offset,
            jnp.log((self.hold + offset) / (self.release + offset)),
        )

    def command(self, env: WaveEnv, action: Actions) -> Command:
        (offset, lowest, span), share = self._scale(), (action[..., 0] + 1) / 2
        if not self.switches:
            return Command(jnp.maximum(lowest * jnp.exp(span * share) - offset, 0))
        # A switch has no slope, so a learner gets that of the smooth law at the chosen damping.
        damping = jnp.where(share > 0.5, self.hold, self.release)
        return Command(damping + (damping + offset) * span * (share - lax.stop_gradient(share)))

    def action(self, env: WaveEnv, command: Command) -> Actions:
        offset, lowest, span = self._scale()
        return (2 * jnp.log((command.damping + offset) / lowest) / span - 1)[..., None]

    def units(self, env: WaveEnv) -> Command:
        return Command(self.hold)

    def relaxed(self) -> Latching:
        return self.replace(switches=False)
