"""The most that a limited force can take from a repeating sea, as a quadratic programme.

It shares nothing with the search over schedules that it checks.
"""

import daqp
import numpy as np
from jaxtyping import Complex

from validation.linear_floats import ByFrequency, Cummins

_SAMPLES = 8  # In a period of the highest harmonic, at which the limits are held.


def best_power(
    model: Cummins,
    omega: ByFrequency,
    excitation: Complex[np.ndarray, " frequencies"],
    stroke: float,
    force_limit: float,
) -> float:
    """The force has the evenly spaced harmonics `omega`, and no others."""
    compliance, lowest = model.compliance(omega), omega[1] - omega[0]
    mobility, count = 1j * omega * compliance, round(_SAMPLES * omega[-1] / lowest)
    waves = np.exp(1j * np.outer(np.arange(count) * 2 * np.pi / lowest / count, omega))

    def in_time(gain: np.ndarray | float) -> np.ndarray:
        return np.hstack([(waves * gain).real, -(waves * gain).imag])

    # The unknowns are the real and imaginary parts of the force, over its limit.
    free_velocity, free_heave = mobility * excitation, (waves @ (compliance * excitation)).real
    hessian = np.diag(np.tile(np.abs(mobility.real), 2)) * force_limit
    slope = np.r_[free_velocity.real, free_velocity.imag] / 2
    limited = np.vstack([in_time(1.0), in_time(compliance * force_limit / stroke)])
    middle = np.r_[np.zeros(count), -free_heave / stroke]
    _, loss, status, _ = daqp.solve(
        hessian, slope, limited, middle + 1, middle - 1, iter_limit=50_000
    )
    if status != 1 or not np.isfinite(loss):
        raise RuntimeError(f"The quadratic programme ended with status {status}, at {loss}.")
    return float(-loss * force_limit)
