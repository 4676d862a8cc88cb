"""The PTOs that the keys describe."""

import re
from collections.abc import Sequence
from typing import Any

import jaxsph
from jaxmarl_wec import registry
from jaxmarl_wec.model.device import count_lines
from jaxmarl_wec.model.pto import MOTIONS, Pto
from jaxmarl_wec.options import require
from jaxmarl_wec.settings.keys.table import Keys, dimension, of_float
from jaxmarl_wec.settings.objects.fields import with_keys

_KEY = "pto.acts_on"
_NAME = re.compile(rf"({'|'.join(MOTIONS)}|joint|line|chamber)_([1-9][0-9]*)(?:_([1-3]))?")


def pto_with(pto: Pto, keys: Keys, number: int) -> Pto:
    """With those of its keys that are given. `number` is its place in their lists."""
    if keys.get("pto.control", pto.control.name) != pto.control.name:
        pto = pto.replace(control=registry.find("control", keys["pto.control"])())
    return with_keys(pto, of_float(keys, number, of_pto=True))


def _named(name: str, floats: Sequence[jaxsph.Float], dim: int) -> dict[str, Any]:
    """The fields of a `Pto` that say what it acts on."""

    def refuse_unless(holds: object, fault: str) -> None:
        require(holds, f"{_KEY} has {name}, {fault}", _KEY)

    match = _NAME.fullmatch(name.strip().lower())
    examples = "heave_1, joint_2, joint_2_2 for its second axis, line_3 or chamber_1"
    refuse_unless(
        match and (match[1] == "joint" or not match[3]),
        f"which is no such name as {examples}. They count from 1.",
    )
    assert match
    on, number, index = match[1], int(match[2]), int(match[3] or 1) - 1
    if on == "line":
        lines = [(n, k) for n, one in enumerate(floats) for k in range(count_lines(one))]
        refuse_unless(
            number <= len(lines), f"and there are {len(lines)} lines. Add mooring.anchors."
        )
        return {"on": on, "body": lines[number - 1][0], "index": lines[number - 1][1]}
    refuse_unless(number <= len(floats), f"and the last float is {len(floats)}.")
    refuse_unless(dim == 3 or on not in ("sway", "roll", "yaw"), "which needs a 3-D case.")
    if on == "joint":
        jointed = ", ".join(f"joint_{n}" for n, one in enumerate(floats, start=1) if one.joint)
        advice = (
            f"A joint has the number of its float: {jointed}." if jointed else "Set joint.type."
        )
        refuse_unless(floats[number - 1].joint, f"and float {number} has no joint. {advice}")
    return {"on": on, "body": number - 1, "index": index}


def ptos_of(keys: Keys, floats: Sequence[jaxsph.Float]) -> list[Pto]:
    if keys[_KEY] is None or not floats:
        return [pto_with(Pto(body=n), keys, n) for n in range(len(floats))]
    places = [_named(name, floats, dimension(keys)) for name in keys[_KEY]]
    for name, place in zip(keys[_KEY], places, strict=True):
        advice = " A joint's second axis is named as in joint_2_2." * (place["on"] == "joint")
        require(places.count(place) == 1, f"{_KEY} has {name} twice.{advice}", _KEY)
    return [pto_with(Pto(rank=n + 1), keys, n).replace(**x) for n, x in enumerate(places)]
