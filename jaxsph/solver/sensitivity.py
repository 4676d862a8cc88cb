"""Derivatives that outlast the chaos of single particles."""

import functools

import jax
import jax.numpy as jnp

from jaxsph.pairs.derivatives import batched_alike
from jaxsph.pairs.interface import Fields, Particle, Values
from jaxsph.physics import kernel
from jaxsph.solver.apparatus import Apparatus, equations_of
from jaxsph.solver.state import Fluid, State
from jaxsph.solver.stepping import gather_water

_FILTERED = ("position", "velocity", "compression")


def _mean_terms(h: float, i: Particle, j: Particle) -> Values:
    weight = kernel.separation(i.at, j.at, h).weight * j.volume
    return {"weight": weight} | {name: getattr(j, name) * weight for name in _FILTERED}


def _mean(i: Particle, sums: Particle) -> Values:
    means = {name: getattr(sums, name) * (1 / sums.weight) for name in _FILTERED}
    # Velocity goes only halfway. Its full mean drags on hulls like a viscosity, and makes the
    # best damping look a third too heavy.
    return means | {"velocity": (means["velocity"] + i.velocity) * 0.5}


@jax.custom_jvp
def smooth_derivatives(tank: Apparatus, state: State) -> State:
    """The same state, with the water's derivatives drawn towards their local kernel mean.

    Particles beside a hull jostle chaotically, so an exact derivative grows a thousandfold in a
    wave period and soon says nothing of the waves. Call this after each `step` to keep the part
    that a finite change would show. It costs nothing unless it is differentiated.
    """
    return _as_batched(tank, state)


def _as_batched(tank: Apparatus, state: State) -> State:
    fields = {name: getattr(state.fluid, name) for name in _FILTERED}
    return state.replace(fluid=state.fluid.replace(**batched_alike(fields, (tank, state.fluid))))


def _local_mean(tank: Apparatus, fluid: Fluid, values: Fields) -> Fields:
    water, _, place = gather_water(tank, fluid)
    numbers = jnp.arange(len(place), dtype=jnp.int32)
    order = jnp.zeros(len(water["volume"]), jnp.int32).at[place].set(numbers)
    lists = tank.search.find({"fluid": water["position"]}, involving="fluid")
    terms = functools.partial(_mean_terms, equations_of(tank).scales.h)
    fields = {name: field[..., order] for name, field in values.items()}
    fields |= {"at": water["position"], "volume": water["volume"]}
    means = tank.search.sweep(lists, "fluid", fields, _mean, fluid=(terms, fields))
    return {name: field[..., place] for name, field in means.items()}


@smooth_derivatives.defjvp
def _smoothed(
    primals: tuple[Apparatus, State], tangents: tuple[Apparatus, State]
) -> tuple[State, State]:
    (tank, state), change = primals, tangents[1]
    # Without the checkpoint, a gradient would keep the neighbour lists of every interval.
    local_mean = functools.partial(jax.checkpoint(_local_mean), tank, state.fluid)
    values, changes = ({key: getattr(x.fluid, key) for key in _FILTERED} for x in (state, change))
    # The mean is linear, so its derivative is itself, in a form that JAX can transpose.
    smoothed = jax.jvp(local_mean, (values,), (changes,))[1]
    return _as_batched(tank, state), change.replace(fluid=change.fluid.replace(**smoothed))
