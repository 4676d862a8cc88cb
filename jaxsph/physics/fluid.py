"""The water's equations, with the places where terms add to them, and its pressure on solids."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax

from jaxsph.constants import GRAVITY
from jaxsph.pairs.interface import Particle, Scalar, Values
from jaxsph.pairs.vector import Vec
from jaxsph.physics import matrices, tait
from jaxsph.physics.kernel import Pair, Scales, separation
from jaxsph.physics.terms.contacts import Waterline
from jaxsph.physics.terms.shifting import Shifting
from jaxsph.physics.terms.term import Surroundings, Term

Kind = TypeVar("Kind", bound=Term)


def total(parts: Iterable[Any], so_far: Any = None) -> Any:
    """Of those that are not None. Even adding a zero would cost an operation for every pair."""
    for part in parts:
        if part is not None:
            so_far = part if so_far is None else so_far + part
    return so_far


def merged(parts: Iterable[Values | None]) -> Values:
    return {name: value for part in parts for name, value in (part or {}).items()}


def thermodynamics(c: float, mass: Scalar, compression: Scalar, position: Vec) -> Values:
    """What neighbours read of a particle, besides its position and velocity."""
    return {
        "volume": mass / tait.density(compression),
        "pressure": tait.pressure(compression, c),
        "head": tait.enthalpy(compression, c) + GRAVITY * position[-1],
    }


class Equations(NamedTuple):
    scales: Scales
    terms: tuple[Term, ...]

    def find(self, kind: type[Kind]) -> Kind | None:
        return next((term for term in self.terms if isinstance(term, kind)), None)

    def use(self, *methods: str) -> bool:
        """Whether any term overrides one of these."""
        cases = itertools.product(self.terms, methods)
        return any(getattr(type(term), name) is not getattr(Term, name) for term, name in cases)

    def hold(self, i: Particle, sums: Particle) -> Values:
        around = Surroundings(self.scales, i, sums)
        held = merged(term.hold(i, around) for term in self.terms)
        i = Particle(**vars(i) | held)
        stress = total(term.held_stress(i, around) for term in self.terms)
        return held | {"stress": stress} if stress else held

    def held_push(self, pair: Pair) -> Vec:
        push = None
        if pair.from_fluid and self.use("held_stress"):
            stress = matrices.rows_of(pair.i.stress + pair.j.stress)
            push = Vec(row.dot(pair.gap.vector) for row in stress)
        return total((term.held_push(pair) for term in self.terms), push) or pair.gap.vector * 0

    def held_sums(self, pair: Pair) -> Values:
        return {"held_push": self.held_push(pair) * pair.slope}

    def momentum_sums(self, pair: Pair) -> Values:
        r, others = pair.gap.vector, (term.momentum_sums(pair) for term in self.terms)
        pressure = total((x.pressure(pair) for x in self.terms), pair.i.pressure + pair.j.pressure)
        if pair.from_fluid:
            return {"push": r * (pair.slope * pressure)} | merged(others)
        push = total((term.wall_push(pair) for term in self.terms), r * pressure)
        return {"push": push * pair.slope} | merged(others)

    def acceleration(self, i: Particle, sums: Particle) -> Vec:
        """Without gravity and VEM."""
        push = total([sums.push, vars(i).get("held_push")])
        others = (term.acceleration(self.scales, i, sums) for term in self.terms)
        return total(others, push * (-self.scales.gradient / tait.density(i.compression)))

    def continuity_sums(self, pair: Pair) -> Values:
        sums = {"squeeze": pair.slope * (pair.i.velocity - pair.j.velocity).dot(pair.gap.vector)}
        for term in self.terms:
            sums |= term.continuity_sums(pair, sums) or {}
        return sums

    def compression_rate(self, i: Particle, sums: Particle) -> Scalar:
        """(1/rho) D rho / Dt."""
        squeeze = total((term.squeeze(self.scales, sums) for term in self.terms), sums.squeeze)
        rates = [term.compression_rate(i) for term in self.terms]
        if drift := total(term.drift(i) for term in self.terms):  # Into water of another density.
            rates.append(drift[-1] * (-GRAVITY / self.scales.c**2))
        return total(rates, self.scales.gradient * squeeze)

    def travel(self, i: Particle, velocity: Vec) -> Vec:
        """The particle's own velocity, where the water has this one."""
        return total((term.drift(i) for term in self.terms), velocity)


def pace(scales: Scales, velocity: Vec, acceleration: Vec) -> Scalar:
    """A squared speed that limits the time step: dt = CFL h / max(c, headroom sqrt(pace)).

    That is the paper's criterion, with its acceleration limit sqrt(h/|a|) folded in.
    """
    velocity, acceleration = lax.stop_gradient((velocity, acceleration))
    from_force = scales.h / scales.headroom**2 * jnp.sqrt(acceleration.dot(acceleration))
    return jnp.maximum(velocity.dot(velocity), from_force)


def on_hulls(solid: Particle, term: Any) -> Any:
    """Zero for other solids, in a form that lets the native back end skip their sums."""
    return jax.tree.map(lambda part: jnp.where(solid.is_hull > 0, part, 0), term)


def held_reaction(equations: Equations, on_walls: bool, solid: Particle, water: Particle) -> Values:
    pair = equations.scales.pair(False, water, solid)
    push = {"held_push": -equations.held_push(pair) * pair.gap.slope(water.volume)}
    return push if on_walls else on_hulls(solid, push)


def wall_terms(equations: Equations, on_walls: bool, solid: Particle, water: Particle) -> Values:
    """Sums to a solid particle's pressure (Adami, Hu and Adams 2012), and the force on it."""
    pair, waterline = equations.scales.pair(False, water, solid), equations.find(Waterline)
    r, weight = -pair.gap.vector, pair.gap.weight * water.volume
    slope = pair.gap.slope(water.volume)
    head = tait.density(water.compression) * solid.acceleration.raised(GRAVITY).dot(r)
    # The reaction is linear in the solid's own pressure, so the same pass can sum it.
    gradient, impact = r * slope, total(term.wall_push(pair) for term in equations.terms)
    force = {"gradient": gradient, "push": gradient * water.pressure - impact * slope}
    if shifting := equations.find(Shifting):
        force["weighted_relief"] = weight * shifting.hull_relief(water, head)
    upright = waterline.uprightness(water) if waterline else 0.0
    return {
        "weight": weight,
        "weighted_pressure": weight * (water.pressure - head),
        "weighted_rise": on_hulls(solid, weight * head * upright),
    } | (force if on_walls else on_hulls(solid, force))


def wall_pressure(scales: Scales, with_force: bool, solid: Particle, sums: Particle) -> Values:
    """But for a `Waterline`, it is clipped at zero: suction would glue the surface to the wall."""
    weight = sums.weight + 1e-7 * scales.dp**scales.dim
    pressure = jnp.maximum(sums.weighted_pressure, -jax.nn.relu(sums.weighted_rise)) / weight
    if not with_force:
        return {"pressure": pressure}
    push = total([sums.push, sums.gradient * pressure, vars(solid).get("held_push")])
    if "weighted_relief" in vars(sums):
        # In deep water a hull's own shape takes the place of the water's uneven sum over it.
        # The faintest touch of water counts in full, or inner particles would pin a slow hull.
        per_cell = 1 / scales.dp**scales.dim
        relief = sums.weighted_relief * per_cell / (sums.weight * per_cell + 1e-12)
        push += (sums.gradient + solid.facing) * (solid.is_hull * relief)
    return {"pressure": pressure, "force": push * (-scales.gradient * solid.volume)}


def burial_terms(scales: Scales, i: Particle, solid: Particle) -> Values:
    """Sums to the share of a point's kernel that lies in solids: a half on a flat wall."""
    gap = separation(i.position, solid.position, scales.h)
    return {"burial": gap.weight * (solid.volume * scales.peak)}
