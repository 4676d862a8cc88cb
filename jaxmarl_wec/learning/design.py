"""The properties of a device that gradients can tune: from a device to knobs, and back."""

import dataclasses
from collections.abc import Collection
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from flax import struct
from jaxtyping import Array, Float

import jaxsph
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.learning import geometry
from jaxmarl_wec.learning.geometry import rounded
from jaxmarl_wec.model.device import Device, is_by_pto, plain_volume
from jaxmarl_wec.plants.rig import Rig

MASS_STEP = 0.25  # A float takes periods to find its new draft, so its mass must change gently.
_MASS_FACTOR, _MOORING_FACTOR = 2.0, 10.0  # Either way.
_RESERVE = 0.2  # The share of its spare buoyancy, and of the water under it, that a float keeps.
_SOFTEST = 0.1  # The share of the restoring stiffness that a spring must leave.


class Design(NamedTuple):
    """Each knob is 0 for the device as it was given. One that is not tuned has no room to move."""

    mass: Float[Any, " bodies"]  # log(m / m_0) / MASS_STEP.
    stiffness: Float[Any, " floats"]  # What is added to the PTO's spring, in `spring_unit`.
    mooring: Float[Any, ""]  # The logarithm of a factor on every spring and line.
    hulls: geometry.Geometry | None = None


class DesignSpace(struct.PyTreeNode):
    lower: Design
    upper: Design
    spring_unit: Float[Array, " floats"]
    sinkage: Float[Array, " bodies"] | None  # For each kilogram, if the PTOs act in heave.
    keeps_inertia: Float[Array, " bodies"]  # 1 where that was given, and does not follow the mass.
    room: geometry.Room | None = None

    def clipped(self, design: Design) -> Design:
        return jax.tree.map(jnp.clip, design, self.lower, self.upper)

    def applied(self, tank: jaxsph.Tank, design: Design) -> jaxsph.Tank:
        bodies, factor = tank.bodies, jnp.exp(MASS_STEP * design.mass)
        pto = bodies.pto
        pto = pto.replace(stiffness=pto.stiffness + self.spring_unit * design.stiffness)
        if self.sinkage is not None:  # A spring is slack, and the stops centred, where it rests.
            pto = pto.replace(neutral=-self.sinkage * bodies.mass * (factor - 1))
        spread = factor**-self.keeps_inertia
        bodies = bodies.replace(
            mass=factor * bodies.mass,
            gyration=spread[:, None] * bodies.gyration,
            products=jax.tree.map(lambda x: spread[:, None, None] * x, bodies.products),
            pto=pto,
            loads=tuple(load.stiffened(jnp.exp(design.mooring)) for load in bodies.loads),
        )
        tank = tank.replace(bodies=bodies)
        return tank if self.room is None else self.room.applied(tank, design.hulls)  # type: ignore[arg-type]


def _rises(one: jaxsph.Body) -> bool:
    """Whether its mass decides its draft."""
    if one.joint is not None:
        return isinstance(one.joint, jaxsph.Slider)
    return "heave" in one.motions(False)


def _heaviest(rig: Rig) -> Float[np.ndarray, " bodies"]:
    """The factor on each mass at which a float is about to sink or to ground."""
    factors = []
    for body, rest in zip(rig.placed, rig.hydrostatics, strict=True):
        spare = min(rest.volume - rest.displacement, rest.waterplane * body.shape.bounds.lower[-1])
        most = 1 + (1 - _RESERVE) * 1000 * max(spare, 0) / rest.mass
        factors.append(min(most, _MASS_FACTOR) if _rises(body) else _MASS_FACTOR)
    return np.array(factors)


def _stiffest_mooring(rig: Rig) -> float:
    """The factor at which the moorings are still well within what the time step can follow."""
    most = _MOORING_FACTOR
    for body, rest in zip(rig.placed, rig.hydrostatics, strict=True):
        lines = [x for x in body.loads if isinstance(x, jaxsph.Line) and not x.weight]
        springs = [np.diag(x.matrix)[:3].max() for x in body.loads if isinstance(x, jaxsph.Spring)]
        stiffness = sum(x.axial_stiffness / x.length for x in lines) + sum(springs)
        most = min(most, rest.mass / (2 * _MASS_FACTOR * stiffness * rig.tank.dt**2 + 1e-30))
    return max(most, 1.0)


def space(task: Task, tuned: Collection[str]) -> DesignSpace | None:
    rig, pto = task.rig, task.ptos
    if not tuned:
        return None
    loads = [load for one in rig.bodies for load in one.loads]
    if "mooring" in tuned and not any(isinstance(x, jaxsph.Line | jaxsph.Spring) for x in loads):
        fault = "`Optimize.design` names the mooring, and there is none."
        advice = "Set `Spring.stiffness` or `Line.anchor`, or leave it out."
        raise jaxsph.SetupError(f"{fault} {advice}", field="Optimize.design")
    ones = np.ones(len(rig.bodies))
    masses = np.log([ones / _MASS_FACTOR, _heaviest(rig)]) / MASS_STEP
    springs = np.array([(_SOFTEST - 1) * np.maximum(pto.restoring, 0), 20 * pto.base * pto.omega])
    moorings = np.log([1 / _MOORING_FACTOR, _stiffest_mooring(rig)])
    bounds = Design(masses, springs / pto.spring_unit, moorings)
    pairs: Any = [x * (name in tuned) for name, x in bounds._asdict().items() if x is not None]
    pairs += [(room.lower, room.upper)] if (room := geometry.room_for(rig, tuned)) else []
    resting = zip(rig.placed, rig.hydrostatics, strict=True)
    sinkage = [_rises(one) / (1000 * (rest.waterplane or np.inf)) for one, rest in resting]
    fields: Any = (
        *(Design(*ends) for ends in zip(*pairs, strict=True)),
        pto.spring_unit,
        np.array(sinkage) if rig.tank.bodies.linkage is None else None,
        np.array([one.inertia is not None for one in rig.bodies]),
        room,
    )
    return jax.tree.map(lambda x: np.asarray(x, rig.case.precision), DesignSpace(*fields))


def _with_mass(one: jaxsph.Float, mass: float, rises: bool, dim: int) -> jaxsph.Float:
    if one.shape is None and one.mass is None and one.keel_depth is None:
        return dataclasses.replace(one, density=mass / plain_volume(one.diameter, one.height, dim))
    return dataclasses.replace(one, mass=mass, keel_depth=None if rises else one.keel_depth)


def _stiffened(load: Any, factor: Any) -> Any:
    if isinstance(load, jaxsph.Spring):
        return jaxsph.Spring(rounded(factor * np.array(load.stiffness, float)))
    if isinstance(load, jaxsph.Line):
        return dataclasses.replace(load, axial_stiffness=rounded(factor * load.axial_stiffness))
    return load.stiffened(factor) if isinstance(load, jaxsph.Load) else load


def _mooring_values(loads: Collection[Any]) -> dict[str, Any]:
    springs = [x.stiffness for x in loads if isinstance(x, jaxsph.Spring)]
    lines = [x.axial_stiffness for x in loads if isinstance(x, jaxsph.Line)]
    values = {"Spring.stiffness": springs[0]} if springs else {}
    if lines:
        values["Line.axial_stiffness"] = lines if len(set(lines)) > 1 else lines[0]
    return values


def built(
    task: Task, tuned: Collection[str], within: DesignSpace, design: Design
) -> tuple[Device, dict[str, Any]]:
    """The device of this design, and the values that were tuned by the names of their fields."""
    rig, bodies, values = task.rig, task.rig.tank.bodies, dict[str, Any]()
    floats, ptos = list(rig.case.device.floats), rig.case.device.ptos
    mass = bodies.mass * np.exp(MASS_STEP * design.mass)
    if design.hulls is not None and (room := within.room):
        floats, values = geometry.built(rig, tuned, room, design.hulls)
        mass *= room.applied(rig.tank, design.hulls).bodies.mass / bodies.mass
    if "mass" in tuned:
        values["Float.mass"] = masses = rounded(mass)
        has_drafts = any(one.keel_depth is not None for one in floats)
        each = zip(floats, masses, map(_rises, rig.placed), strict=True)
        floats = [_with_mass(*one, rig.tank.dim) for one in each]
        values |= {"Float.keel_depth": [one.keel_depth for one in floats]} if has_drafts else {}
    if "stiffness" in tuned:
        places = list(range(len(ptos))) if is_by_pto(rig.case.device) else rig.with_pto
        springs = np.zeros(len(ptos if is_by_pto(rig.case.device) else floats))
        springs[places] = bodies.pto.stiffness + task.ptos.spring_unit * design.stiffness
        values["Pto.stiffness"] = rounded(springs)
        tuned_springs = (values["Pto.stiffness"][n] for n in places)
        ptos = [pto.replace(stiffness=k) for pto, k in zip(ptos, tuned_springs, strict=True)]
    if "mooring" in tuned:
        stiffer = ([_stiffened(x, np.exp(design.mooring)) for x in one.loads] for one in floats)
        floats = [dataclasses.replace(x, loads=y) for x, y in zip(floats, stiffer, strict=True)]
        values |= _mooring_values(next(one.loads for one in floats if one.loads))
    return Device(floats, ptos), values
