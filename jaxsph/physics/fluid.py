"""The water's equations: pressure and continuity, and the places where the terms add to them."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import lax

from jaxsph.constants import GRAVITY
from jaxsph.pairs.interface import Particle, Scalar, Values
from jaxsph.pairs.vector import Vec
from jaxsph.physics import matrices, tait
from jaxsph.physics.kernel import Pair, Scales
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
        around = Surroundings(self.scales, sums)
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
        return total((x.compression_rate(i) for x in self.terms), self.scales.gradient * squeeze)


def pace(scales: Scales, velocity: Vec, acceleration: Vec) -> Scalar:
    """A squared speed that limits the time step: dt = CFL h / max(c, headroom sqrt(pace)).

    That is the paper's criterion, with its acceleration limit sqrt(h/|a|) folded in.
    """
    velocity, acceleration = lax.stop_gradient((velocity, acceleration))
    from_force = scales.h / scales.headroom**2 * jnp.sqrt(acceleration.dot(acceleration))
    return jnp.maximum(velocity.dot(velocity), from_force)
