"""A device: its floats, and apart from them its PTOs."""

import dataclasses
import math
from collections.abc import Sequence

import jaxsph
from jaxmarl_wec.model.pto import Damping, Pto
from jaxmarl_wec.options import Frozen

_MECHANICS = ("force_limit", "stiffness", "stroke", "stop_stiffness")  # Which a `Body` takes too.


def _own_pto(one: jaxsph.Float) -> Pto:
    given = {name: one.options[name] for name in _MECHANICS if name in one.options}
    finite = {name: value for name, value in given.items() if value != math.inf}
    return Pto(on=one.options.get("pto"), damping=one.damping, **finite)


def _bare(one: jaxsph.Float) -> jaxsph.Float:
    kept = {name: x for name, x in one.options.items() if name not in (*_MECHANICS, "pto")}
    is_bare = not one.damping and len(kept) == len(one.options)
    return one if is_bare else dataclasses.replace(one, damping=0.0, options=kept)


class Device(Frozen):
    """Floats, and the PTOs that act on them. Each PTO has one agent.

    Attributes:
        floats: Each is a `jaxsph.Float`, with its hull, its joint and its moorings.
        ptos: At most one for each float. If they are left out, each float's own `damping` and
            `options` make its PTO.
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
        given = map(_own_pto, self.floats) if self.ptos is None else self.ptos
        ptos = [x.replace(body=n) if x.body is None else x for n, x in enumerate(given)]
        by_body = {pto.body: pto for pto in ptos}
        if len(by_body) < len(ptos) or not by_body.keys() <= set(range(len(floats))):
            fault = f"The PTOs act on the floats {[x.body for x in ptos]}, of {len(floats)}."
            raise jaxsph.SetupError(f"{fault} Give each its own `Pto.body`, counted from 0.")
        ptos = [by_body[n] for n in range(len(floats)) if n in by_body and by_body[n].on != "none"]
        if len({(type(pto.control), pto.range) for pto in ptos}) > 1:
            alike = "the same kind of control, and the same `Pto.range`"
            raise jaxsph.SetupError(f"All PTOs of a device must have {alike}.")
        vars(self).update(floats=floats, ptos=tuple(ptos))

    @property
    def control(self) -> type[Damping]:
        """The kind of control that all its PTOs have."""
        return type(self.ptos[0].control) if self.ptos else Damping


def with_ptos(device: Device) -> list[jaxsph.Float]:
    """The floats as the tank takes them, each with the mechanics of its PTO."""
    floats = [dataclasses.replace(x, options=x.options | {"pto": "none"}) for x in device.floats]
    for pto in device.ptos:
        assert pto.body is not None
        own = {name: getattr(pto, name) for name in _MECHANICS if getattr(pto, name) is not None}
        body = floats[pto.body]
        options = body.options | own | {"pto": pto.on}
        floats[pto.body] = dataclasses.replace(body, damping=pto.damping, options=options)
    return floats


def plain_volume(diameter: float, height: float, dim: int) -> float:
    """Of a float without a shape, which is a box in 2-D and a cylinder in 3-D."""
    return height * (diameter if dim == 2 else math.pi * diameter**2 / 4)


def sweep_of(one: jaxsph.Float) -> float:
    """The length of tank that it takes up. One on a hinge also swings."""
    return max(one.diameter, one.height * isinstance(one.joint, jaxsph.Hinge))
