"""The kinds of control beyond a damper. Each turns actions into a `jaxsph.Command`."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from flax import struct
from jax import lax
from jaxtyping import Array, Float

from jaxmarl_wec.envs.ptos import Ptos
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.model.pto import Actions, Damping
from jaxmarl_wec.options import Positive, option
from jaxsph import Command

PerPto = Float[Array, " floats"]
_SPRING_SHARE = 0.9  # Of the restoring stiffness. With all of it, nothing would hold the float.


class Impedance(Damping):
    """A damper that varies, and a spring of either sign."""

    name: ClassVar[str] = "impedance"
    actions: ClassVar[int] = 2
    exploration: ClassVar[float] = 0.4
    baselines: ClassVar[tuple[str, ...]] = ("damper", "spring_damper", "mpc")

    stiffness_range: PerPto = option(None, "N/m", kind=Positive | None, per_float=True)
    """For `impedance`, the largest spring of either sign. If unset, it is 0.9 of the stiffness that
    brings the float back."""

    def defaults(self, ptos: Ptos) -> dict[str, Any]:
        return {"stiffness_range": _SPRING_SHARE * ptos.usual_spring}

    def command(self, env: WaveEnv, action: Actions) -> Command:
        return Command(env.damping(action[..., 0]), self.stiffness_range * action[..., 1])

    def action(self, env: WaveEnv, command: Command) -> Actions:
        spring = command.filled().stiffness / self.stiffness_range
        return jnp.concatenate([super().action(env, command), spring[..., None]], axis=-1)

    def units(self, env: WaveEnv) -> Command:
        return Command(env.base_damping, self.stiffness_range)


class Force(Damping):
    """Any force, with no damper."""

    name: ClassVar[str] = "force"
    exploration: ClassVar[float] = 0.15
    baselines: ClassVar[tuple[str, ...]] = ("damper", "spring_damper", "latching", "mpc")
    sets_force: ClassVar[bool] = True

    force_range: PerPto = option(None, "N", kind=Positive | None, per_float=True)
    """For `force`, what an action of 1 asks for. If unset, it is `Pto.force_limit`, or else twice
    the force of `Pto.damping` on a float that follows the waves."""

    def defaults(self, ptos: Ptos) -> dict[str, Any]:
        is_limited = np.isfinite(ptos.force_limit)
        return {"force_range": np.where(is_limited, ptos.force_limit, 2 * ptos.usual_force)}

    def exported(self, ptos: Ptos) -> dict[str, Any]:
        return super().exported(ptos) | {"force_limit": ptos.force_limit}

    def command(self, env: WaveEnv, action: Actions) -> Command:
        force = self.force_range * action[..., 0]
        return Command(jnp.zeros_like(force), force=force)

    def action(self, env: WaveEnv, command: Command) -> Actions:
        return (command.filled().force / self.force_range)[..., None]

    def units(self, env: WaveEnv) -> Command:
        return Command(env.base_damping, force=self.force_range)


class Latching(Damping):
    """The PTO's `hold_damping` for an action above 0, and otherwise its `release_damping`."""

    name: ClassVar[str] = "latching"
    baselines: ClassVar[tuple[str, ...]] = ("damper", "latching")

    hold: PerPto = struct.field(default=None)
    release: PerPto = struct.field(default=None)
    switches: bool = struct.field(pytree_node=False, default=True)

    def defaults(self, ptos: Ptos) -> dict[str, Any]:
        return {"hold": ptos.hold, "release": ptos.release}

    def exported(self, ptos: Ptos) -> dict[str, Any]:
        return {"hold_damping": self.hold, "release_damping": self.release}

    def _scale(self) -> tuple[Array, Array, Array]:
        """Power follows the logarithm of the damping. The offset lets `release` be zero."""
        offset = 0.05 * self.hold
        lowest = self.release + offset
        return offset, lowest, jnp.log((self.hold + offset) / lowest)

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

    def relaxed(self) -> Self:
        return self.replace(switches=False)
