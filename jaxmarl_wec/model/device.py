"""A device: its floats, and apart from them its PTOs."""

import collections
import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any

import jaxsph
from jaxmarl_wec.model.pto import Damping, Pto
from jaxmarl_wec.options import Frozen, require

_MECHANICS = ("force_limit", "stiffness", "stroke", "stop_stiffness")  # Which a `Body` takes too.


def _own_ptos(body: int, one: jaxsph.Float) -> list[Pto]:
    def limits(values: Mapping[str, Any]) -> dict[str, Any]:
        return {name: values[name] for name in _MECHANICS if values.get(name, math.inf) != math.inf}

    if one.options.get("ptos") is None:
        return [
            Pto(body=body, on=one.options.get("pto"), damping=one.damping, **limits(one.options))
        ]
    return [
        Pto(
            body=body, index=x.index, rank=x.rank, on=x.on, damping=x.damping, **limits(vars(x))
        ).replace(turbine="quadratic" if x.is_quadratic else "linear")
        for x in one.options["ptos"]
    ]


def _bare(one: jaxsph.Float) -> jaxsph.Float:
    kept = {name: x for name, x in one.options.items() if name not in (*_MECHANICS, "pto", "ptos")}
    is_bare = not one.damping and len(kept) == len(one.options)
    return one if is_bare else dataclasses.replace(one, damping=0.0, options=kept)


class Device(Frozen):
    """Floats, and the PTOs that act on them. Each PTO has one agent.

    Attributes:
        floats: Each is a `jaxsph.Float`, with its hull, its joint and its moorings.
        ptos: Any number, each on its own motion, joint, line or chamber. If they are left out,
            each float's own `damping` and `options` make its PTO.
    """

    floats: Sequence[jaxsph.Float] = dataclasses.field(kw_only=False)
    ptos: Sequence[Pto] = dataclasses.field(default=None, kw_only=False)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        for name, kind in (("floats", jaxsph.Float), ("ptos", Pto)):
            parts = getattr(self, name) or ()
            if not isinstance(parts, Sequence) or not all(isinstance(x, kind) for x in parts):
                raise jaxsph.SetupError(f"Device.{name} must be a list of {kind.__name__}.")
        floats = tuple(map(_bare, self.floats))
        if self.ptos is not None and any(_bare(one) is not one for one in self.floats):
            fault = "A float has a damping, a spring or limits of its own beside `Device.ptos`."
            raise jaxsph.SetupError(f"{fault} Move them to its Pto.")
        own = (pto for pair in enumerate(self.floats) for pto in _own_ptos(*pair))
        given = enumerate(own if self.ptos is None else self.ptos)
        ptos = [x.replace(body=n * (len(floats) > 1)) if x.body is None else x for n, x in given]
        if not {pto.body for pto in ptos} <= set(range(len(floats))):
            fault = f"The PTOs act on the floats {[x.body for x in ptos]}, of {len(floats)}."
            raise jaxsph.SetupError(f"{fault} Give each its own `Pto.body`, counted from 0.")
        ptos = sorted((x for x in ptos if x.on != "none"), key=lambda pto: (pto.rank, pto.body))
        if len({(type(pto.control), pto.range) for pto in ptos}) > 1:
            alike = "the same kind of control, and the same `Pto.range`"
            raise jaxsph.SetupError(f"All PTOs of a device must have {alike}.")
        vars(self).update(floats=floats, ptos=tuple(ptos))
        for name, count in collections.Counter(self.pto_names).items():
            advice = "Give each its own `Pto.body` or `Pto.on`."
            require(count == 1, f"{count} PTOs act on {name}. {advice}")

    @property
    def control(self) -> type[Damping]:
        """The kind of control that all its PTOs have."""
        return type(self.ptos[0].control) if self.ptos else Damping

    @property
    def pto_names(self) -> list[str]:
        """Such as "heave_1", "joint_2", "joint_2_2" for a second axis, or "line_3"."""

        def name(pto: Pto) -> str:
            body = pto.body or 0
            if (on := _acted_on(pto, self.floats[body])) == "line":
                return f"line_{sum(map(count_lines, self.floats[:body])) + pto.index + 1}"
            return f"{on}_{body + 1}" + f"_{pto.index + 1}" * bool(pto.index)

        return list(map(name, self.ptos))


def count_lines(one: jaxsph.Float) -> int:
    return sum(isinstance(load, jaxsph.Line) for load in one.loads)


def _acted_on(pto: Pto, one: jaxsph.Float) -> str:
    return pto.on or ("joint" if one.joint else "heave")


def is_by_pto(device: Device) -> bool:
    """Whether lists of its PTOs' settings have a value for each PTO, and not for each float."""
    bodies = [pto.body for pto in device.ptos]
    return len(set(bodies)) < len(bodies) or any(pto.rank for pto in device.ptos)


def with_ptos(device: Device) -> list[jaxsph.Float]:
    """The floats as the tank takes them, each with the mechanics of its PTOs."""

    def take_off(rank: int, pto: Pto, one: jaxsph.Float) -> jaxsph.TakeOff:
        own = {name: getattr(pto, name) for name in _MECHANICS if getattr(pto, name) is not None}
        on = _acted_on(pto, one)
        own |= {"rank": rank, "is_quadratic": on == "chamber" and pto.turbine == "quadratic"}
        return jaxsph.TakeOff(on, pto.index, damping=pto.damping, **own)

    def fitted(n: int, one: jaxsph.Float) -> jaxsph.Float:
        ptos = [take_off(rank, pto, one) for rank, pto in enumerate(device.ptos) if pto.body == n]
        return dataclasses.replace(one, options=one.options | {"ptos": ptos})

    return [fitted(*pair) for pair in enumerate(device.floats)]


def plain_volume(diameter: float, height: float, dim: int) -> float:
    """Of a float without a shape, which is a box in 2-D and a cylinder in 3-D."""
    return height * (diameter if dim == 2 else math.pi * diameter**2 / 4)


def sweep_of(one: jaxsph.Float) -> float:
    """The length of tank that it takes up. One on a hinge also swings."""
    return max(one.diameter, one.height * swings(one))


def swings(one: jaxsph.Float | jaxsph.Body) -> bool:
    """Whether its joint turns."""
    return bool(one.joint and len(one.joint.turns))
