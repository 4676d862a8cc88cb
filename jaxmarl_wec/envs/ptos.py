"""A rig's PTOs as arrays: what each may do, and what it is compared with."""

import dataclasses
import importlib.util
import logging
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, PRNGKeyArray

import jaxsph
from jaxmarl_wec.envs import costs
from jaxmarl_wec.model.pto import Damping, Prices, Pto
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.plants.twin import records
from jaxmarl_wec.plants.twin.basis import restoring_stiffness

PerPto = Float[np.ndarray, " floats"]
_BASELINES = ("damper", "spring_damper", "latching", "mpc")
_BARRIER = 100.0  # On the stops, it costs a fifth of what the base damper takes at full stroke.


class Ptos:
    """Arrays have one value for each PTO. `asked` are baselines in the place of the control's own.

    Attributes:
        restoring: The stiffness that brings each back, its mechanical spring included.
        travel: Its amplitude, if it followed the waves.
    """

    def __init__(self, rig: Rig, asked: Sequence[str] | None = None) -> None:
        ptos, kind = rig.case.device.ptos, rig.case.device.control
        self._real, self.range = rig.case.precision, (ptos[0] if ptos else Pto()).range
        self.omega = 2 * np.pi / rig.sea.period
        self.restoring = restoring_stiffness(rig.tank) + np.asarray(rig.tank.bodies.pto.stiffness)
        self.travel = rig.amplitude / np.where(rig.turns, [one.height for one in rig.floats], 1)
        self.base, self.efficiency = self._each(ptos, "damping"), self._each(ptos, "efficiency")
        self.force_limit, self.stroke = self._each(ptos, "force_limit"), self._each(ptos, "stroke")
        self.rate_limit = self._each(ptos, "rate_limit")
        self.hold = self._each(ptos, "hold_damping", 20 * self.base)
        self.release = self._each(ptos, "release_damping", self.base / 2)
        self.usual_force = self.base * self.omega * self.travel
        self.usual_spring = np.where(self.restoring > 0, self.restoring, self.base * self.omega)
        self.spring_unit = (0.4 * self.usual_spring).astype(self._real)  # For a search.
        self.can_push = "spring_damper" in kind.baselines
        fixed = ("damper", "spring_damper") if self.can_push else ("damper",)
        wanted = (*fixed, *(kind.baselines if asked is None else asked))
        self.baselines = tuple(name for name in _BASELINES if name in wanted)
        self.is_active = bool({"spring_damper", "mpc"} & set(self.baselines))
        self._lacks_solver = "mpc" in self.baselines and not importlib.util.find_spec("daqp")
        if self._lacks_solver and asked is None:
            self.baselines = tuple(name for name in self.baselines if name != "mpc")
        controls = [pto.control for pto in ptos]
        first = controls[0] if ptos else Damping()
        self.control: Damping = self._stacked(first, controls, first.defaults(self))
        self.prices: Prices = self._stacked(Prices(), [pto.prices for pto in ptos], {})

    def _each(self, parts: Sequence[Any], name: str, unset: Any = np.inf) -> PerPto:
        own = np.array([getattr(part, name) for part in parts], float)  # None becomes NaN.
        return np.where(np.isnan(own), unset, own).astype(self._real)

    def _stacked(self, like: Any, parts: Sequence[Any], defaults: dict[str, Any]) -> Any:
        names = (x.name for x in dataclasses.fields(like) if x.metadata.get("pytree_node", True))
        return like.replace(**{x: self._each(parts, x, defaults.get(x, np.inf)) for x in names})

    def check(self) -> None:
        """Before anything is controlled."""
        if self._lacks_solver:
            fault = "MPC needs the package daqp. To get it, run: pip install 'jaxsph[mpc]'"
            require("mpc" not in self.baselines, fault, "Evaluation.baselines")
            logging.getLogger("jaxwec").warning("The comparison with MPC is left out. %s", fault)
        if "latching" in self.baselines and np.any(self.hold <= self.release):
            fault = "`Pto.hold_damping` must be above `Pto.release_damping`."
            advice = "To declutch, hold at the damping that generates, and release at 0."
            raise jaxsph.SetupError(f"{fault} {advice}", field="Pto.hold_damping")

    @property
    def springs(self) -> Float[np.ndarray, "2 floats"]:
        """The least and the greatest constant stiffness that it may add."""
        softest = -0.95 * np.maximum(self.restoring, 0)
        if (reach := getattr(self.control, "stiffness_range", None)) is not None:
            return np.array([np.maximum(softest, -reach), reach])
        return np.array([softest, 20 * self.base * self.omega])

    @property
    def of_env(self) -> dict[str, Any]:
        """The fields of `WaveEnv` that it decides."""
        fields: dict[str, Any] = {"control": self.control}
        if np.isfinite(self.rate_limit).any():
            name = "force_rate_limit" if self.control.sets_force else "rate_limit"
            fields[name] = self.rate_limit
        if np.any(list(vars(self.prices).values())):
            fields["prices"] = self.prices
        return fields

    @property
    def barrier(self) -> costs.Barrier | None:
        """For the twin. A damper's policy leaves the stops to the tank."""
        if np.isinf(self.stroke).all() or self.baselines == ("damper",):
            return None
        weight = (_BARRIER * self.omega**2 * self.base).astype(self.base.dtype)
        return costs.Barrier(self.stroke, weight)  # type: ignore[arg-type]

    def excitation(self, key: PRNGKeyArray, steps: int) -> jaxsph.Command:
        """Random commands that show the twin the motions which the controls will cause."""
        actions = records.excitation(key, steps, 4 * len(self.base)).astype(self._real)
        damper, spring, force, latch = jnp.hsplit(actions, 4)
        damping = self.base[None] * (1 + self.range * damper)
        if "latching" in self.control.baselines and not self.can_push:
            damping = jnp.where(latch < 0, self.release[None], damping)
            damping = jnp.where(latch > 0.6, self.hold[None], damping)
        if not self.is_active:
            return jaxsph.Command(damping)
        slow = spring[np.arange(steps) // (jaxsph.INTERVALS_PER_PERIOD // 2)]
        push = np.minimum(0.3 * self.usual_force, self.force_limit / 2)
        softest, push = np.array([[self.springs[0]], [push]], self._real)
        return jaxsph.Command(0.6 * damping, softest * (1 + slow) / 4, push * force)
