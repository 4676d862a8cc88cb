"""A twin's weights with their variants, from which the twin in any like sea is made."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, ArrayLike, Float

import jaxsph
from jaxmarl_wec.plants.twin import model, regression
from jaxmarl_wec.plants.twin.basis import WAVE_LAGS, Basis, Incoming, basis_for
from jaxmarl_wec.plants.twin.model import Forcing, Twin, TwinState
from jaxmarl_wec.plants.twin.records import NOT_MODELLED, VARIANTS

SETTLING = 45  # Intervals.
_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """A card would round products to three digits."""
    return jax.jit(jax.default_matmul_precision("highest")(function))  # type: ignore[return-value]


class Fit(struct.PyTreeNode):
    """Errors are RMS over RMS, on a part of the first run that a trial fit did not see."""

    basis: Basis
    frame: Twin  # All of it but its outputs and its sea.
    like: jaxsph.Reading
    # Variants are fitted to resampled data, and are about as far from the first as it is from the
    # truth.
    weights: Float[Array, "variants_plus_1 floats_plus_gauges features"]
    usual_force: Float[Array, " floats"]
    usual_speed: Float[Array, " floats"]
    heave_error: Float[Array, " floats"]
    gauge_noise: Float[Array, " gauges"]  # What the model leaves unexplained (m).

    @property
    def settling(self) -> int:
        """The intervals in a run-up."""
        return SETTLING + round(1.5 * self.basis.echoing / self.frame.interval)

    def with_outputs(self, weights: regression.Weights) -> Twin:
        basis, (floats, states) = self.basis, self.basis.drive.shape
        output, offset = weights[:, : floats * states].reshape(-1, floats, states), weights[:, -1]
        rates = jnp.einsum("ofa,fab->ofb", output[:floats], basis.rate)
        output = jnp.vstack([output[:floats], rates, output[floats:]])
        offset = jnp.hstack([offset[:floats], 0 * offset[:floats], offset[floats:]])
        leap = model.leap_over(len(self.like.force), basis.transition, basis.drive, output)
        return self.frame.replace(output=output, offset=offset, leap=leap)

    @compiled
    def in_sea(self, waves: Incoming, variant: ArrayLike = 0) -> Twin:
        """The sea's spectrum must be like the fitted one."""
        weights, floats = self.weights[variant], len(self.basis.drive)
        taps = jnp.vstack([weights[:floats], weights])[:, -1 - len(WAVE_LAGS) : -1]
        response = waves.amplitude * (
            taps.astype(waves.amplitude.dtype) @ self.basis.lags(waves.omega)
        )
        response = response.at[floats : 2 * floats].multiply(1j * waves.omega[None])
        return self.with_outputs(weights).replace(wavemaker=Forcing(waves.omega, response))

    @jax.jit
    def run_up(
        self, twin: Twin, time: ArrayLike, damping: ArrayLike
    ) -> tuple[TwinState, jaxsph.Reading]:
        """A while at constant damping, which ends at `time`."""
        rest, real = jax.tree.map(jnp.zeros_like, self.like), twin.drive.dtype
        rest = rest.replace(time=jnp.asarray(time - self.settling * twin.interval, rest.time.dtype))
        schedule = jnp.broadcast_to(jnp.asarray(damping, real), (self.settling, len(twin.drive)))
        return twin.rollout(TwinState(jnp.zeros_like(twin.drive), rest), schedule)


def blank(tank: jaxsph.Tank, like: jaxsph.Reading, period: float, echo: float) -> Fit:
    """A twin in which nothing moves. `like` is any one reading of the tank."""
    (samples, floats), gauges, real = like.heave.shape, len(like.elevation), tank.mass.dtype
    basis, pto = basis_for(tank, period, samples, gauges, echo), tank.bodies.pto
    quadratic = [x.pto for x in tank.bodies.chambers if x.is_quadratic]
    arrays = {
        "transition": basis.transition,
        "drive": basis.drive,
        "damping": pto.damping,
        "stroke": pto.stroke,
        "force_limit": pto.force_limit,
        "load": np.zeros((model.LOAD_TERMS, floats)),
        "motion_scale": np.ones((4, floats)),
        "is_quadratic": np.isin(np.arange(floats), quadratic) if quadratic else None,
    }
    fields: Any = dict.fromkeys(("output", "offset", "wavemaker", "leap")) | arrays
    frame = Twin(**fields, interval=tank.interval, heaves=tank.bodies.linkage is None)
    weights = np.zeros((1 + VARIANTS, floats + gauges, basis.drive.size + len(WAVE_LAGS) + 1))
    zeros: Any = weights, *np.zeros((3, floats)), np.zeros(gauges)
    like = jax.tree.map(np.asarray, like.replace(**NOT_MODELLED))
    return Fit(basis, *(_typed(frame, real), like, *_typed(zeros, real)))


def _typed(tree: Any, real: Any) -> Any:
    return jax.tree.map(lambda x: np.asarray(x, real), tree)
