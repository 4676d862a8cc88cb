"""Terms between particles that close on each other, and between water and solids."""

import jax
import jax.numpy as jnp

from jaxsph.constants import WATER_DENSITY
from jaxsph.pairs.interface import Particle, Scalar, Values
from jaxsph.pairs.vector import Vec
from jaxsph.physics.kernel import Pair, Scales
from jaxsph.physics.terms.term import Surroundings, Term


def _riemann_pressure(closing: Scalar, limiter: float, c: float) -> Scalar:
    """What the Riemann solver adds to p_i + p_j, with the limiter of Zhang, Hu and Adams (2017)."""
    if not limiter:
        return 0 * closing
    closing, most = jax.nn.relu(closing), jnp.ones_like(closing) * (c / limiter)
    return jnp.minimum(closing, most) * closing * (WATER_DENSITY * limiter)


class Impact(Term):
    """Takes the energy out of impacts in the water. The limiter is chosen: the paper gives none."""

    limiter: float

    def closing(self, pair: Pair) -> Scalar:
        return pair.closing

    def pressure(self, pair: Pair) -> Scalar | None:
        if not pair.from_fluid:
            return None
        return _riemann_pressure(self.closing(pair), self.limiter, pair.scales.c)


class ImpactBeyondShear(Impact):
    """Lets a pair close as fast as the smooth flow around it can explain, which spares waves."""

    def hold(self, i: Particle, around: Surroundings) -> Values:
        return {"shear_rate": around.shear_rate}

    def closing(self, pair: Pair) -> Scalar:
        return pair.closing - (pair.i.shear_rate + pair.j.shear_rate) * (0.5 * pair.gap.distance)


class WallImpact(Term):
    """Stops water at a solid, even a film that has no pressure of its own. Constants are chosen."""

    limiter: float
    reach: float = 0.8  # Of contact, in spacings, so that water at rest feels none.
    stiffness: float = 0.5  # In units of rho c^2; well within what the time step resolves.

    def contact(self, scales: Scales, distance: Scalar) -> Scalar:
        overlap = jax.nn.relu(1 - distance * (1 / (self.reach * scales.dp)))
        return overlap * (self.stiffness * WATER_DENSITY * scales.c**2)

    def wall_push(self, pair: Pair) -> Vec:
        impact = _riemann_pressure(pair.closing, self.limiter, pair.scales.c)
        return pair.gap.vector * (self.contact(pair.scales, pair.gap.distance) + impact)


class SlipWallImpact(WallImpact):
    """Counts only motion along a wall's normal, as any other would drag on water that slides.

    A hull with sharp edges keeps that drag, for the vortices that they shed: without it, a box
    pitches a quarter more than a measured one. Constants are chosen.
    """

    firmness: float = 10.0  # Times the limiter, as a wall must stop a jet within a particle or two.
    # Contact is flattened along the face, which leaves no hollows between the solid's particles.
    flatness: float = 0.65
    # In spacings. A hull's cut cells lie nearer its surface, and contact would make it act larger.
    hull_inset: float = 0.3
    hull_share: float = (
        0.4  # Of the firmness. With all of it, a hull that plunges is stopped short.
    )

    def hold(self, i: Particle, around: Surroundings) -> Values:
        return {"wall_normal": around.wall_normal, "shear_rate": around.shear_rate}

    def wall_push(self, pair: Pair) -> Vec:
        scales, i, j, gap = pair.scales, pair.i, pair.j, pair.gap
        drag = _riemann_pressure(pair.closing, self.limiter, scales.c)
        height = gap.vector.dot(i.wall_normal)
        closing = (j.velocity - i.velocity).dot(i.wall_normal) * height / gap.distance
        closing -= i.shear_rate * (0.5 * gap.distance)
        impact = _riemann_pressure(closing, self.firmness * self.limiter, scales.c)
        impact *= 1 - (1 - self.hull_share) * j.is_hull
        flattened = jnp.sqrt(self.flatness * height**2 + (1 - self.flatness) * gap.distance**2)
        contact = self.contact(scales, flattened + j.is_hull * (self.hull_inset * scales.dp))
        # Contact pushes outwards even from behind, or a particle could lodge between two layers.
        outwards = height * impact + self.reach * scales.dp * contact
        return i.wall_normal * outwards + gap.vector * (j.drag * drag)


class Waterline(Term):
    """Lets the pressure up a hull's side go on falling above the surface. It has no constants.

    Clipped there, it would leave a lift, and a small hull would float a quarter of a spacing high.
    """

    def hold(self, i: Particle, around: Surroundings) -> Values:
        return {"wall_normal": around.wall_normal}

    def uprightness(self, water: Particle) -> Scalar:
        return 1 - water.wall_normal[-1] ** 2
