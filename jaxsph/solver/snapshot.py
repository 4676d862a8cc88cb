"""Every particle of a state as NumPy arrays, for pictures and files."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from jaxsph.physics import solids
from jaxsph.solver.apparatus import Apparatus, paddle_motion
from jaxsph.solver.open_sea import outside_of
from jaxsph.solver.state import State
from jaxsph.solver.tank import Tank


class Snapshot(NamedTuple):
    """Water first. `kind` is 0 for water, 1 for a hull, 2 for a paddle and 3 for a fixed wall."""

    position: Float[np.ndarray, "particles dim"]
    velocity: Float[np.ndarray, "particles dim"]  # Not given for the piston.
    pressure: Float[np.ndarray, " particles"]  # Given for water only.
    kind: Int[np.ndarray, " particles"]


@jax.jit
def _fields(tank: Apparatus, state: State) -> tuple[jax.Array, ...]:
    outside = outside_of(tank, state)
    tank = outside.moving_walls(tank) if outside else tank
    still = jnp.zeros_like(state.reading.piston)
    piston = solids.Piston(state.reading.piston, still, still)
    if tank.edges:
        piston = solids.Piston(*(x[0] for x in paddle_motion(tank, state)))
    solid = solids.place(tank.solids, tank.bodies, state.motion, piston)
    return (
        jnp.hstack([state.fluid.position, solid["position"]]).T,
        jnp.hstack([state.fluid.velocity, solid["velocity"]]).T,
        jnp.pad(tank.pressure(state), (0, len(tank.solids.volume))),
    )


def snapshot(tank: Tank, state: State) -> Snapshot:
    ends = [0, len(tank.solids.owner), tank.solids.piston_end, len(tank.solids.volume)]
    kind = np.repeat(np.arange(4), [len(tank.mass), *np.diff(ends)])
    real = np.r_[np.asarray(tank.mass) > 0, np.asarray(tank.solids.volume) > 0]
    return Snapshot(*(np.asarray(field)[real] for field in (*_fields(tank, state), kind)))
