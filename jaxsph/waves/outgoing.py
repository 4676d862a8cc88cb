"""The waves that bodies scatter and radiate, in linear theory, for edges that stand near them.

A source is one free motion of a body, or the bodies held in waves from one heading.
"""

import itertools

import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Complex, Float, Int

from jaxsph.pairs.interface import Points
from jaxsph.waves import incident
from jaxsph.waves.incident import IncidentWave

History = Float[
    Array, "lags inputs"
]  # Each motion, then its rate times the interval. Newest first.
Ends = Float[Array, "4 3 nodes"]  # The coefficients of `incident.cubics`.


class Outgoing(struct.PyTreeNode):
    """The water's displacement for each source, at even steps of frequency and on an even grid.

    A part is real or imaginary. The values are three components at every node, and then the
    elevation at every gauge.
    """

    table: Float[Array, "parts frequencies sources values"]
    lowest: Float[Array, ""]
    step: Float[Array, ""]
    heading: Float[Array, " headings"]  # One, or several evenly round.
    centre: Float[Array, " 2"]  # Where the crest of a source's wave is at time 0.
    motions: Int[Array, " motions"]  # Among the six of each body.
    # From a motion's history to its weights one interval ahead, and to their slopes there.
    taps: Float[Array, "2 parts frequencies lags 2"]
    corner: Float[Array, " 3"]
    spacing: Float[Array, " 3"]
    is_beyond: Float[Array, " gauges"]  # 1 for those outside the water that the edges leave alone.
    shape: tuple[int, int, int] = struct.field(pytree_node=False)


def cubic_weight(offset: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Of a sample that is so many steps away, in Catmull and Rom's interpolation."""
    x = abs(offset)
    return (x <= 1) * ((1.5 * x - 2.5) * x**2 + 1) - ((x > 1) & (x < 2)) * (x - 1) * (
        x - 2
    ) ** 2 / 2


def _held(
    out: Outgoing, wave: IncidentWave, waves: Complex[Array, "4 components"]
) -> Float[Array, "4 parts frequencies headings"]:
    """A single heading serves only the waves that have it."""
    count, real = len(out.heading), wave.omega.dtype
    row = jnp.maximum((wave.omega - out.lowest) / out.step, 0)
    rows = jnp.arange(-1, out.table.shape[1], dtype=real)
    by_omega = cubic_weight(row[:, None] - rows[None])
    by_omega = by_omega[:, 1:].at[:, 0].add(by_omega[:, 0])
    apart = jnp.angle(jnp.exp(1j * (wave.heading[:, None] - out.heading[None])))
    by_heading = cubic_weight(apart * (count / (2 * jnp.pi) if count > 1 else 100))
    waves = waves * incident.arriving(wave, out.centre[None]).T
    parts = jnp.stack([waves.real, -waves.imag], axis=1)
    return jnp.einsum("epc,cf,ch->epfh", parts, by_omega, by_heading, precision="highest")


def over_interval(
    out: Outgoing, wave: IncidentWave, history: History, start: Float[Array, ""], interval: float
) -> tuple[Ends, Float[Array, " gauges"]]:
    """The displacements at the nodes, and the elevations at the interval's end.

    It starts from what was foreseen an interval ago, so that the walls never jump.
    """
    past = history.reshape(len(history), 2, len(out.motions))
    moving = jnp.einsum(
        "spflk,elkm->espfm", out.taps, jnp.stack([past[1:], past[:-1]]), precision="highest"
    )
    held = _held(out, wave, incident.phasors_at_ends(wave, start, interval))
    weights = jnp.concatenate([moving.reshape(*held.shape[:3], len(out.motions)), held], axis=-1)
    values = jnp.tensordot(weights, out.table, 3, precision="highest")
    on_grid = values.shape[1] - len(out.is_beyond)
    return values[:, :on_grid].reshape(4, 3, -1), values[2, on_grid:]


def orbits(out: Outgoing, ends: Ends, rest: Points) -> Float[Array, "4 3 n"]:
    """Between the nodes. The mean error of a linear blend vanishes in a harmonic field."""
    last = jnp.asarray(out.shape, rest.dtype)[:, None] - 1
    place = jnp.clip((rest - out.corner[:, None]) / out.spacing[:, None], 0, last)
    below = jnp.minimum(jnp.floor(place), last - 1)
    above, (_, rows, layers) = place - below, out.shape
    x, y, z = below.astype(jnp.int32)
    by_node, total = ends.reshape(12, -1).T, jnp.zeros((rest.shape[1], 12), rest.dtype)
    for i, j, k in itertools.product((0, 1), repeat=3):
        a, b, c = (share if up else 1 - share for share, up in zip(above, (i, j, k), strict=True))
        total += (a * b * c)[:, None] * by_node[((x + i) * rows + y + j) * layers + z + k]
    return total.T.reshape(4, 3, -1)


def remembered(
    out: Outgoing, history: History, moved: Float[Array, "2 bodies 6"], interval: float
) -> History:
    """`moved` has the bodies' displacements and angles, and then the rates of those."""
    now, rate = moved.reshape(2, -1)[:, out.motions]
    return jnp.vstack([jnp.hstack([now, rate * interval]), history[:-1]])
