"""Derivatives that outlast the chaos of single particles."""

import functools

import jax
import jax.numpy as jnp
from jax import lax

from jaxsph.pairs.derivatives import batched_alike
from jaxsph.pairs.interface import Fields, Particle, Values
from jaxsph.physics import kernel
from jaxsph.solver.apparatus import Apparatus, equations_of
from jaxsph.solver.state import Fluid, State
from jaxsph.solver.stepping import gather_water

_FILTERED = ("position", "velocity", "compression")
# Eddies at a hull's corners are where derivatives grow. More passes would drag on the hull.
_VELOCITY_PASSES = 4


def _sum_terms(h: float, names: tuple[str, ...], i: Particle, j: Particle) -> Values:
    weight = kernel.separation(i.at, j.at, h).weight * j.volume
    return {"weight": weight} | {name: getattr(j, name) * weight for name in names}


def _sums(i: Particle, sums: Particle) -> Values:
    return dict(vars(sums))


@jax.custom_jvp
def smooth_derivatives(tank: Apparatus, state: State) -> State:
    """The same state, with the water's derivatives rid of what is as fine as the particles.

    Particles beside a hull jostle chaotically, so an exact derivative grows a thousandfold in a
    wave period and soon says nothing of the waves. Call this after each `step` to keep the part
    that a finite change would show. It costs nothing unless it is differentiated.
    """
    return _as_batched(tank, state)


def _as_batched(tank: Apparatus, state: State) -> State:
    fields = {name: getattr(state.fluid, name) for name in _FILTERED}
    return state.replace(fluid=state.fluid.replace(**batched_alike(fields, (tank, state.fluid))))


def _filtered(tank: Apparatus, fluid: Fluid, values: Fields) -> Fields:
    """The local mean, plus what that took away, handed back to the neighbours that it came from.

    A mean alone loses volume and momentum at the surface and at hulls. It makes a float's impedance
    look too lossy and far too heavy. With S for the mean, this is 1 - (1 - S)'(1 - S).
    """
    water, _, place = gather_water(tank, fluid)
    numbers = jnp.arange(len(place), dtype=jnp.int32)
    order = jnp.zeros(len(water["volume"]), jnp.int32).at[place].set(numbers)
    lists = tank.search.find({"fluid": water["position"]}, involving="fluid")

    def summed(own: Fields) -> Fields:
        terms = functools.partial(_sum_terms, equations_of(tank).scales.h, tuple(own))
        fields = {name: field[..., order] for name, field in own.items()}
        fields |= {"at": water["position"], "volume": water["volume"]}
        sums = tank.search.sweep(lists, "fluid", fields, _sums, fluid=(terms, fields))
        return {name: field[..., place] for name, field in sums.items()}

    def one_pass(own: Fields) -> Fields:
        sums = summed(own)
        weights = {name: jnp.broadcast_to(sums["weight"], x.shape) for name, x in own.items()}
        means = {name: sums[name] / weights[name] for name in own}
        handed_back = summed({name: (own[name] - means[name]) / weights[name] for name in own})
        return {name: means[name] + handed_back[name] for name in own}

    once = one_pass(values)
    velocity = {"velocity": once["velocity"]}
    return once | lax.fori_loop(1, _VELOCITY_PASSES, lambda _, x: one_pass(x), velocity)


@smooth_derivatives.defjvp
def _smoothed(
    primals: tuple[Apparatus, State], tangents: tuple[Apparatus, State]
) -> tuple[State, State]:
    (tank, state), change = primals, tangents[1]
    # Without the checkpoint, a gradient would keep the neighbour lists of every interval.
    filtered = functools.partial(jax.checkpoint(_filtered), tank, state.fluid)
    values, changes = ({key: getattr(x.fluid, key) for key in _FILTERED} for x in (state, change))
    # The filter is linear, so its derivative is itself, in a form that JAX can transpose.
    smoothed = jax.jvp(filtered, (values,), (changes,))[1]
    return _as_batched(tank, state), change.replace(fluid=change.fluid.replace(**smoothed))
