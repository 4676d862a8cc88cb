"""The device that the keys describe."""

import dataclasses
import functools
import runpy
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import jaxsph
from jaxmarl_wec.model.device import Device, plain_volume
from jaxmarl_wec.options import require
from jaxmarl_wec.settings.keys.table import Keys, dimension, group, of_float
from jaxmarl_wec.settings.objects import hulls
from jaxmarl_wec.settings.objects.ptos import ptos_of
from jaxsph import SetupError

_EXAMPLE = "def load(time, displacement, velocity)"


def _refusal(fault: str) -> SetupError:
    return SetupError(f"mooring.function {fault}", field="mooring.function")


@functools.lru_cache(maxsize=8)
def _defined_in(path: str, _content: bytes) -> Callable[..., Any]:
    """The same content gives the same function, or the solver would be compiled again for it."""
    try:
        names = runpy.run_path(path)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == path]
        where = f", line {lines[-1]}" if lines else ""
        fault = f"fails in {path}{where}, with {type(error).__name__}: {error}. Mend that file."
        raise _refusal(fault) from None
    if not callable(names.get("load")):
        raise _refusal(f"names {path}, which lacks `{_EXAMPLE}`. Add that.")
    return names["load"]


def _load_in(path: str) -> Callable[..., Any]:
    if Path(path).suffix != ".py" or not Path(path).is_file():
        fault = f"must be the path of a .py file that has `{_EXAMPLE}`, and {path} is none."
        raise _refusal(fault)
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise _refusal(f"names {path}, which cannot be read: {error.strerror}.") from None
    return _defined_in(path, content)


def _inertia(values: Any) -> Any:
    if np.size(values) != 6:
        return values
    xx, yy, zz, xy, xz, yz = values
    return [[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]]


def _joint(own: dict[str, Any], shape: jaxsph.Shape) -> Any:
    to = own["to"] - 1 if own["to"] else None
    at = own["at"] or (*shape.bounds.centre[:-1], shape.bounds.lower[-1])
    if own["type"] == "hinge":
        return jaxsph.Hinge(at, own["axis"] or "y", to)
    if own["type"] in ("universal", "ball"):
        refusal = f"joint.type={own['type']} needs a 3-D case. In 2-D, use a hinge."
        require(len(at) == 3, refusal, "joint.type")
        axes: Any = [own["axis"] or [0, 1, 0], own["second_axis"] or [0, 0, 1]]
        jaxsph.Gimbal(at, axes)  # The two are checked before their product is.
        return jaxsph.Gimbal(at, axes + [np.cross(*axes).tolist()] * (own["type"] == "ball"), to)
    return jaxsph.Slider(own["axis"] or "z", to) if own["type"] == "slider" else None


def _mooring(keys: Keys, number: int) -> list[Any]:
    mooring, count = group(keys, "mooring"), len(keys["mooring.anchors"])
    if max(mooring["floats"] or [0]) > (last := keys["floats.count"]):
        message = f"mooring.floats names a float beyond the last, {last}."
        raise jaxsph.SetupError(message, field="mooring.floats")
    columns = {name: mooring[name] for name in ("length", "axial_stiffness", "weight")}
    columns = {name: x if isinstance(x, list) else [x] * count for name, x in columns.items()}
    for name, values in (columns | {"fairleads": mooring["fairleads"]}).items():
        if (count or mooring["fairleads"]) and (len(values) != count or None in values):
            message = f"mooring.{name} needs a value for each of the {count} anchors."
            raise jaxsph.SetupError(message, field=f"mooring.{name}")
    if mooring["floats"] is not None and number + 1 not in mooring["floats"]:
        return []
    springs = [] if mooring["stiffness"] is None else [jaxsph.Spring(mooring["stiffness"])]
    functions = [] if mooring["function"] is None else [_load_in(mooring["function"])]
    ends = zip(mooring["fairleads"], mooring["anchors"], strict=True)
    lines = [jaxsph.Line(*x, **{k: v[n] for k, v in columns.items()}) for n, x in enumerate(ends)]
    return [*springs, *functions, *lines]


def _members(keys: Keys, number: int) -> list[jaxsph.Member]:
    given, count = group(keys, "members"), len(keys["members.starts"])
    columns = {name: x if isinstance(x, list) else [x] * count for name, x in given.items()}
    for name, values in columns.items() if count or given["ends"] else ():
        message = f"members.{name} needs a value for each of the {count} members.starts."
        require(len(values) == count and None not in values, message, f"members.{name}")
    message = f"members.floats names a float beyond the last, {keys['floats.count']}."
    require(max(columns["floats"], default=0) <= keys["floats.count"], message, "members.floats")
    rows = zip(
        *(columns[name] for name in ("floats", "starts", "ends", "diameter", "drag", "added_mass")),
        strict=False,
    )
    return [jaxsph.Member(*x, drag=cd, added_mass=ca) for n, *x, cd, ca in rows if n == number + 1]


def _float(keys: Keys, number: int) -> jaxsph.Float:
    own, joint = (group(of_float(keys, number), name) for name in ("floats", "joint"))
    first, dim = own["first_x"] if own["x"] is None else own["x"], dimension(keys)
    x = first if isinstance(keys["floats.x"], list) else first + number * own["spacing"]
    drag = dict.fromkeys(("surge", "sway", "heave"), own["drag"])
    drag |= dict.fromkeys(("roll", "pitch", "yaw"), own["rotational_drag"])
    options, loads = {"free": own["free"], "drag": drag}, _mooring(keys, number)
    described = ("shape", "profile", "section", "draft", "centre_of_mass", "inertia")
    is_plain = all(own[name] is None for name in described) and own["axis"] == "z"
    members = _members(keys, number)
    if is_plain and joint["type"] == "none" and not (loads or members):
        size = {name: own[name] for name in ("diameter", "height")}
        density = own["mass"] / plain_volume(**size, dim=dim) if own["mass"] else own["density"]
        return jaxsph.Float(x, own["y"], **size, density=density, options=options)
    shape = hulls.hull(own, dim, keys["tank.depth"])
    return jaxsph.Float(
        *(x, own["y"]),
        **{name: own[name] for name in ("density", "mass", "centre_of_mass")},
        shape=shape,
        keel_depth=own["draft"],
        inertia=_inertia(own["inertia"]),
        joint=_joint(joint, shape),
        loads=loads,
        members=members,
        options=options,
    )


def with_switches(device: Device, keys: Keys) -> Device:
    """With whatever the keys turn off."""

    def switched(one: jaxsph.Float) -> jaxsph.Float:
        options = one.options | ({} if keys["floats.plates"] else {"plates": False})
        return dataclasses.replace(
            one, options=options, settles=one.settles and keys["floats.settle"]
        )

    is_usual = keys["floats.plates"] and keys["floats.settle"]
    return device if is_usual else device.replace(floats=list(map(switched, device.floats)))


def device_of(keys: Keys) -> Device:
    floats = [_float(keys, n) for n in range(keys["floats.count"])]
    return with_switches(Device(floats, ptos_of(keys, floats)), keys)
