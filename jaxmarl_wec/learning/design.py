"""The properties of a device that gradients can tune, and how they change its tank."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Float

import jaxsph

MASS_STEP = 0.25  # A float takes periods to find its new draft, so its mass must change gently.


class Design(NamedTuple):
    """Each knob is 0 for the device as it was given. One that is not tuned has no room to move."""

    mass: Float[Any, " bodies"]  # log(m / m_0) / MASS_STEP.
    stiffness: Float[Any, " floats"]  # What is added to the PTO's spring, in `spring_unit`.
    mooring: Float[Any, ""]  # The logarithm of a factor on every spring and line.


class DesignSpace(struct.PyTreeNode):
    lower: Design
    upper: Design
    spring_unit: Float[Array, " floats"]
    sinkage: Float[Array, " bodies"] | None  # For each kilogram, if the PTOs act in heave.
    keeps_inertia: Float[Array, " bodies"]  # 1 where that was given, and does not follow the mass.

    def clipped(self, design: Design) -> Design:
        return jax.tree.map(jnp.clip, design, self.lower, self.upper)

    def applied(self, tank: jaxsph.Tank, design: Design) -> jaxsph.Tank:
        bodies, factor = tank.bodies, jnp.exp(MASS_STEP * design.mass)
        pto = bodies.pto
        pto = pto.replace(stiffness=pto.stiffness + self.spring_unit * design.stiffness)
        if self.sinkage is not None:  # A spring is slack, and the stops centred, where it rests.
            pto = pto.replace(neutral=-self.sinkage * bodies.mass * (factor - 1))
        spread = factor**-self.keeps_inertia
        bodies = bodies.replace(
            mass=factor * bodies.mass,
            gyration=spread[:, None] * bodies.gyration,
            products=jax.tree.map(lambda x: spread[:, None, None] * x, bodies.products),
            pto=pto,
            loads=tuple(load.stiffened(jnp.exp(design.mooring)) for load in bodies.loads),
        )
        return tank.replace(bodies=bodies)
