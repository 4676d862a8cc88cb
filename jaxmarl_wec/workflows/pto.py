"""What the settings allow each PTO to do, and what it is compared with."""

import functools
from typing import Any

import numpy as np
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.envs import costs, pto_controls
from jaxmarl_wec.twin import fit
from jaxmarl_wec.workflows.layout import per_float

PerPto = Float[np.ndarray, " floats"]
_BASELINES = {
    "damping": ("damper",),
    "latching": ("damper", "latching"),
    "impedance": ("damper", "spring_damper", "mpc"),
    "force": ("damper", "spring_damper", "latching", "mpc"),
}
_SPRING_SHARE = 0.9  # Of the restoring stiffness. With all of it, nothing would hold the float.
_BARRIER = 100.0  # On the stops, it costs a fifth of what the base damper takes at full stroke.


class Pto:
    """Arrays have one value for each PTO.

    Args:
        with_pto: The numbers of the bodies that have one.
        restoring: The stiffness that brings each back, its mechanical spring included.
        travel: Its amplitude, if it followed the waves.
    """

    def __init__(
        self, config: Config, with_pto: list[int], restoring: PerPto, travel: PerPto, omega: float
    ) -> None:
        self._config, self._with_pto, keys = config, with_pto, config.pto
        self.kind, self.restoring, self.travel, self.omega = keys.control, restoring, travel, omega
        self.base, self.efficiency = self._each(keys.damping), self._each(keys.efficiency)
        self.force_limit, self.stroke = self._each(keys.force_limit), self._each(keys.stroke)
        self.rate_limit = self._each(keys.rate_limit)
        self.hold = self._each(keys.hold_damping, 20 * self.base)
        self.release = self._each(keys.release_damping, self.base / 2)
        self.usual_force = self.base * omega * travel
        self._usual_spring = np.where(restoring > 0, restoring, self.base * omega)
        self.spring_unit = (0.4 * self._usual_spring).astype(config.precision)  # For a search.
        self.can_push = self.kind in ("impedance", "force")
        asked = config.evaluation.baselines
        fixed = ("damper", "spring_damper") if self.can_push else ("damper",)
        wanted = _BASELINES[self.kind] if asked is None else (*fixed, *asked)
        self.baselines = tuple(name for name in _BASELINES["force"] if name in wanted)
        self.is_active = bool({"spring_damper", "mpc"} & set(self.baselines))

    def _each(self, value: Any, unset: Any = np.inf) -> PerPto:
        values = [np.nan if x is None else x for x in per_float(self._config, value)]
        own = np.array(values, float)[self._with_pto]
        return np.where(np.isnan(own), unset, own).astype(self._config.precision)

    def check(self) -> None:
        """Before anything is controlled."""
        if "latching" in self.baselines and np.any(self.hold <= self.release):
            raise jaxsph.SetupError(
                "pto.hold_damping must be above pto.release_damping. To declutch, hold at the "
                "damping that generates, and release at 0."
            )

    @functools.cached_property
    def control(self) -> pto_controls.Damping:
        keys = self._config.pto
        if self.kind == "impedance":
            unset = _SPRING_SHARE * self._usual_spring
            return pto_controls.Impedance(self._each(keys.stiffness_range, unset))  # type: ignore[arg-type]
        if self.kind == "force":
            unset = self._each(keys.force_limit, 2 * self.usual_force)
            return pto_controls.Force(self._each(keys.force_range, unset))  # type: ignore[arg-type]
        if self.kind == "latching":
            return pto_controls.Latching(self.hold, self.release)  # type: ignore[arg-type]
        return pto_controls.Damping()

    @property
    def springs(self) -> Float[np.ndarray, "2 floats"]:
        """The least and the greatest constant stiffness that it may add."""
        softest = -0.95 * np.maximum(self.restoring, 0)
        if isinstance(self.control, pto_controls.Impedance):
            reach = np.asarray(self.control.stiffness_range)
            return np.array([np.maximum(softest, -reach), reach])
        return np.array([softest, 20 * self.base * self.omega])

    @property
    def of_env(self) -> dict[str, Any]:
        """The fields of `WaveEnv` that it decides."""
        keys, prices = self._config.pto, vars(self._config.reward)
        fields: dict[str, Any] = {"control": self.control}
        if keys.rate_limit is not None:
            fields["force_rate_limit" if self.kind == "force" else "rate_limit"] = self.rate_limit
        if keys.stroke is not None:
            fields["stroke"] = self.stroke
        if any(np.any(price) for price in prices.values()):
            fields["prices"] = costs.Prices(**{k: self._each(x) for k, x in prices.items()})  # type: ignore[arg-type]
        return fields

    @property
    def barrier(self) -> costs.Barrier | None:
        """For the twin. A damper's policy leaves the stops to the tank."""
        if self._config.pto.stroke is None or self.baselines == ("damper",):
            return None
        weight = (_BARRIER * self.omega**2 * self.base).astype(self.base.dtype)
        return costs.Barrier(self.stroke, weight)  # type: ignore[arg-type]

    def excitation(self, seed: int, steps: int) -> jaxsph.Command:
        """Random commands that show the twin the motions which the controls will cause."""
        damper, spring, force, latch = (
            fit.excitation(seed + n * 2**64, steps, len(self.base)) for n in range(4)
        )
        damping = self.base * (1 + self._config.pto.range * damper)
        if self.kind == "latching":
            damping = np.where(latch > 0.6, self.hold, np.where(latch < 0, self.release, damping))
        if not self.is_active:
            return jaxsph.Command(damping)
        slow = np.repeat(spring, jaxsph.INTERVALS_PER_PERIOD // 2, axis=0)[:steps]
        push = np.minimum(0.3 * self.usual_force, self.force_limit / 2)
        return jaxsph.Command(0.6 * damping, self.springs[0] * (1 + slow) / 4, push * force)
