"""The flow at a few points that move, from the particles round them."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxsph.pairs.interface import Fields
from jaxsph.physics import kernel, linkage
from jaxsph.physics.members import Flow

_RIDGE = 1e-3  # Keeps a fit finite where it has few neighbours or none.


def flow_at(points: Float[Array, "points 3"], water: Fields, h: float, mirrored: bool) -> Flow:
    """By a linear fit, which holds beside the surface and hulls too.

    The water's acceleration is minus the gradient of its head.
    """
    position, dim = water["position"], len(water["position"])
    values = jnp.vstack([water["velocity"], water["head"][None]])

    def fitted(point: Float[Array, " dim"]) -> tuple[Array, Array]:
        offset = (position - point[:, None]) / h
        distance = jnp.sqrt(jnp.sum(offset**2, axis=0) + 1e-12)
        taper = jax.nn.relu(1 - distance / 2)
        weight = kernel.normalisation(h, dim) * taper**4 * (5 - 4 * taper) * water["volume"]
        terms = jnp.vstack([jnp.ones_like(weight)[None], offset])
        weighted, share = terms * weight[None], weight.sum()
        mean = linkage.product(values, weight) / (share + 1e-9)
        normal = linkage.product(weighted, terms.T) + _RIDGE * jnp.eye(dim + 1, dtype=share.dtype)
        fit = linkage.solve(normal, linkage.product(weighted, (values - mean[:, None]).T))
        return jnp.stack([(mean + fit[0])[:dim], -fit[1:, dim] / h]), weight

    side = jnp.ones_like(points).at[:, 1].set(jnp.where(mirrored & (points[:, 1] < 0), -1, 1))
    found, weight = jax.vmap(fitted)((side * points)[:, :: 2 if dim == 2 else 1])
    share = weight.sum(axis=1)
    if mirrored:
        share += jax.vmap(fitted)(side * points * jnp.array([[1, -1, 1]], side.dtype))[1].sum(
            axis=1
        )
    found = jnp.insert(found, 1, 0, axis=2) if dim == 2 else found * side[:, None]
    # A half is the surface, or a hull's face. Water that fills most of the kernel wets in full.
    return Flow(found[:, 0], found[:, 1], jnp.clip(1.25 * share - 0.125, 0, 1))
