"""From `optimize.design` to the knobs of a search, and from those back to settings."""

import copy
from typing import Any

import jax
import numpy as np
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.agents.design import MASS_STEP, Design, DesignSpace
from jaxmarl_wec.workflows.scenario import Scenario

_MASS_FACTOR, _MOORING_FACTOR = 2.0, 10.0  # Either way.
_RESERVE = 0.2  # The share of its spare buoyancy, and of the water under it, that a float keeps.
_SOFTEST = 0.1  # The share of the restoring stiffness that a spring must leave.


def _rises(one: jaxsph.Float) -> bool:
    """Whether its mass decides its draft."""
    if one.joint is not None:
        return isinstance(one.joint, jaxsph.Slider)
    return bool({"heave", "all"} & set(one.options["free"]))


def _heaviest(scenario: Scenario) -> Float[np.ndarray, " bodies"]:
    """The factor on each mass at which a float is about to sink or to ground."""
    factors = []
    for one, body, rest in zip(
        scenario.bodies, scenario.placed, scenario.hydrostatics, strict=True
    ):
        spare = min(rest.volume - rest.displacement, rest.waterplane * body.shape.bounds.lower[-1])
        most = 1 + (1 - _RESERVE) * 1000 * max(spare, 0) / rest.mass
        factors.append(min(most, _MASS_FACTOR) if _rises(one) else _MASS_FACTOR)
    return np.array(factors)


def _stiffest_mooring(scenario: Scenario) -> float:
    """The factor at which the moorings are still well within what the time step can follow."""
    most = _MOORING_FACTOR
    for body, rest in zip(scenario.placed, scenario.hydrostatics, strict=True):
        lines = [x for x in body.loads if isinstance(x, jaxsph.Line) and not x.weight]
        springs = [np.diag(x.matrix)[:3].max() for x in body.loads if isinstance(x, jaxsph.Spring)]
        stiffness = sum(x.axial_stiffness / x.length for x in lines) + sum(springs)
        most = min(most, rest.mass / (2 * _MASS_FACTOR * stiffness * scenario.tank.dt**2 + 1e-30))
    return max(most, 1.0)


def space(scenario: Scenario) -> DesignSpace | None:
    config, pto, tuned = scenario.config, scenario.pto, scenario.config.optimize.design
    if not tuned:
        return None
    loads = [load for one in scenario.bodies for load in one.loads]
    if "mooring" in tuned and not any(isinstance(x, jaxsph.Line | jaxsph.Spring) for x in loads):
        raise jaxsph.SetupError(
            "optimize.design names the mooring, and there is none. Set mooring.stiffness or "
            "mooring.anchors, or leave it out."
        )
    ones = np.ones(len(scenario.bodies))
    bounds = Design(
        np.log([ones / _MASS_FACTOR, _heaviest(scenario)]) / MASS_STEP,
        np.array([(_SOFTEST - 1) * np.maximum(pto.restoring, 0), 20 * pto.base * pto.omega])
        / pto.spring_unit,
        np.log([1 / _MOORING_FACTOR, _stiffest_mooring(scenario)]),
    )
    pairs = [x * (name in tuned) for name, x in bounds._asdict().items()]
    sinkage = [
        _rises(one) / (1000 * (rest.waterplane or np.inf))
        for one, rest in zip(scenario.bodies, scenario.hydrostatics, strict=True)
    ]
    fields: Any = (
        *(Design(*ends) for ends in zip(*pairs, strict=True)),
        pto.spring_unit,
        np.array(sinkage) if scenario.tank.bodies.linkage is None else None,
        np.array([one.inertia is not None for one in scenario.bodies]),
    )
    return jax.tree.map(lambda x: np.asarray(x, config.precision), DesignSpace(*fields))


def _rounded(values: Any) -> Any:
    """So that the settings which are printed are exactly those which were run."""
    return np.vectorize(lambda x: float(f"{x:.4g}"))(values).tolist()


def settings(scenario: Scenario, design: Design) -> dict[str, Any]:
    """The keys that describe this design."""
    config, tuned, bodies = scenario.config, scenario.config.optimize.design, scenario.tank.bodies
    keys: dict[str, Any] = {}
    if "mass" in tuned:
        keys["floats.mass"] = _rounded(bodies.mass * np.exp(MASS_STEP * design.mass))
        if config.floats.draft is not None:
            keys["floats.draft"] = [None if _rises(x) else x.keel_depth for x in scenario.bodies]
    if "stiffness" in tuned:
        springs = np.zeros(len(scenario.bodies))
        springs[scenario.with_pto] = (
            bodies.pto.stiffness + scenario.pto.spring_unit * design.stiffness
        )
        keys["pto.stiffness"] = _rounded(springs)
    for name in ("stiffness", "axial_stiffness") if "mooring" in tuned else ():
        if (given := getattr(config.mooring, name)) is not None:
            keys[f"mooring.{name}"] = _rounded(np.exp(design.mooring) * np.array(given, float))
    return keys


def scenario_with(scenario: Scenario, keys: dict[str, Any]) -> Scenario:
    """Built afresh, so that each float starts at its own rest."""
    config = copy.deepcopy(scenario.config)
    for key, value in keys.items():
        group, name = key.split(".")
        setattr(getattr(config, group), name, value)
    return Scenario(config, command="optimize")
