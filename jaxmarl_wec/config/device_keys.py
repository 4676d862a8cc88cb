"""The keys that describe a device: its hulls, joints, power take-offs and moorings."""

from dataclasses import dataclass
from typing import Any

from jaxmarl_wec.config.learning_keys import LARGEST_COUNT
from jaxmarl_wec.declaration import choice, key, not_negative, positive

PerFloat = Any  # One value for all floats, or a list with one for each.
MOTIONS = ("surge", "sway", "heave", "roll", "pitch", "yaw")
SHAPES = ("box", "cylinder", "sphere")


@dataclass
class FloatsConfig:
    """A float is a box in 2-D and an upright cylinder in 3-D, or [any other hull](devices.md)."""

    count: int = not_negative(
        1, "floats", "How many floats there are. Zero gives an empty tank.", most=LARGEST_COUNT
    )
    first_x: float = key(3.5, "m", "The distance from the piston to the first float's centre.")
    spacing: float = key(1.5, "m", "The distance between the centres of floats in a row.")
    x: PerFloat = key(
        None,
        "m",
        "The centres along the tank. A list also sets the count. If unset, the floats stand in a "
        "row.",
        sign="any",
        per_float=True,
    )
    y: PerFloat = key(
        0.0, "m", "The distance from the centre line of a 3-D tank.", sign="any", per_float=True
    )
    shape: PerFloat = key(
        None,
        "",
        "`box`, `cylinder`, `sphere`, or the path of an STL, OBJ or PLY file. A 2-D tank takes the "
        "shape's section.",
        per_float=True,
    )
    scale: PerFloat = positive(
        1.0, "", "What a mesh's coordinates are multiplied by to give metres.", per_float=True
    )
    profile: PerFloat = key(
        None,
        "m",
        "Points `[radius,z]` that are turned about the upright axis, in the place of a shape.",
        sign="any",
        per_float=True,
        depth=2,
    )
    section: PerFloat = key(
        None,
        "m",
        "The corners `[x,z]` of a polygon, in the place of a shape. In 3-D it is a prism.",
        sign="any",
        per_float=True,
        depth=2,
    )
    axis: PerFloat = choice("z", "z x y", "The axis of a cylinder.", per_float=True)
    width: PerFloat = positive(
        None,
        "m",
        "The size of a box or a prism across a 3-D tank. If unset, it is that along the tank.",
        per_float=True,
    )
    diameter: PerFloat = positive(
        0.5,
        "m",
        "The diameter, or the length of a box along the tank. It needs three particles across it.",
        per_float=True,
    )
    height: PerFloat = positive(
        0.22,
        "m",
        "The height of a box, or the length of a cylinder. It needs three particles across it.",
        per_float=True,
    )
    density: PerFloat = positive(500.0, "kg/m³", "The density of the float.", per_float=True)
    mass: PerFloat = positive(
        None, "kg", "The mass, which takes the place of the density if it is set.", per_float=True
    )
    draft: PerFloat = positive(
        None,
        "m",
        "The depth of the keel. Without a mass it gives the mass, and with one it places a float "
        "that cannot heave.",
        per_float=True,
    )
    centre_of_mass: PerFloat = key(
        None,
        "m",
        "A point in the hull's coordinates. If unset, it is the centre of the hull's volume.",
        sign="any",
        per_float=True,
        depth=1,
    )
    inertia: PerFloat = key(
        None,
        "kg m²",
        "About the centre of mass: `[xx,yy,zz]`, the tensor's `[xx,yy,zz,xy,xz,yz]`, or in 2-D one "
        "number. If unset, the mass is spread evenly.",
        sign="any",
        per_float=True,
        depth=1,
    )
    free: list[Any] = key(
        ["heave"],
        "",
        "The motions left free, of `surge`, `sway`, `heave`, `roll`, `pitch` and `yaw`. `[all]` "
        "frees them all, and `[]` holds the float.",
        per_float=True,
        depth=1,
    )
    drag: PerFloat = not_negative(
        0.0, "N s/m", "Linear damping of surge, sway and heave, whose work is lost.", per_float=True
    )
    rotational_drag: PerFloat = not_negative(
        0.0,
        "N m s/rad",
        "Linear damping of roll, pitch and yaw, whose work is lost.",
        per_float=True,
    )


@dataclass
class PtoConfig:
    """The power take-off (PTO) is a damper, or [can do more](control.md). Its work is the power.

    On a hinge or a rotation, its forces are moments and its travel is in radians.
    """

    control: str = choice(
        "damping",
        "damping impedance force latching",
        "What a policy sets: the damping, a damping and a spring, any force, or whether to hold.",
    )
    motion: PerFloat = choice(
        None,
        "joint surge sway heave roll pitch yaw none",
        "What it acts on. If unset, that is the float's joint, or else its heave.",
        per_float=True,
    )
    damping: PerFloat = not_negative(
        700.0,
        "N s/m",
        "The constant damping, and the centre of a policy's range. The 3-D cases set it to 400.",
        per_float=True,
    )
    range: float = positive(
        0.9,
        "",
        "How far a policy may move the damping either way, as a share of `pto.damping`.",
        most=1,
    )
    stiffness_range: PerFloat = positive(
        None,
        "N/m",
        "For `impedance`, the largest spring of either sign. If unset, it is 0.9 of the stiffness "
        "that brings the float back.",
        per_float=True,
    )
    force_range: PerFloat = positive(
        None,
        "N",
        "For `force`, what an action of 1 asks for. If unset, it is `pto.force_limit`, or else "
        "twice the force of `pto.damping` on a float that follows the waves.",
        per_float=True,
    )
    hold_damping: PerFloat = positive(
        None,
        "N s/m",
        "For `latching`, the damping that holds. If unset, it is 20 times `pto.damping`.",
        per_float=True,
    )
    release_damping: PerFloat = not_negative(
        None,
        "N s/m",
        "For `latching`, the damping in between. If unset, it is half of `pto.damping`.",
        per_float=True,
    )
    rate_limit: PerFloat = positive(
        None,
        "N s/m per s",
        "The fastest that a control may change the damping, or for `force` the force in N/s. If "
        "unset, it can cross its whole range in one interval.",
        per_float=True,
    )
    force_limit: PerFloat = positive(
        None,
        "N",
        "The most force that the PTO can give, besides its spring and its stops. If unset, there "
        "is no limit.",
        per_float=True,
    )
    stiffness: PerFloat = key(
        0.0,
        "N/m",
        "The stiffness of a mechanical spring, which costs no power.",
        sign="any",
        per_float=True,
    )
    stroke: PerFloat = positive(
        None,
        "m",
        "The travel, either way, at which end stops begin. If unset, there are none.",
        per_float=True,
    )
    stop_stiffness: PerFloat = not_negative(
        None,
        "N/m",
        "The stiffness of the end stops. If unset, the float would ring on them at 10 Hz in air.",
        per_float=True,
    )
    efficiency: PerFloat = positive(
        1.0,
        "",
        "Generated power is multiplied by this, and power that drives the float is divided by it.",
        most=1,
        per_float=True,
    )


@dataclass
class RewardConfig:
    """These [prices](control.md#limits-and-their-prices) are taken from the power in the reward."""

    force: PerFloat = not_negative(
        0.0, "W/N²", "The price of the square of each interval's peak force.", per_float=True
    )
    stroke: PerFloat = not_negative(
        0.0, "W/m²", "The price of the square of the PTO's travel.", per_float=True
    )
    stops: PerFloat = not_negative(0.0, "W", "The price of being on the end stops.", per_float=True)
    peak_power: PerFloat = not_negative(
        0.0, "1/W", "The price of the square of each interval's peak power.", per_float=True
    )


@dataclass
class JointConfig:
    """A [joint](devices.md#joints) leaves a float one motion, in the place of `floats.free`."""

    type: PerFloat = choice("none", "none hinge slider", "The kind of joint.", per_float=True)
    to: PerFloat = not_negative(
        0, "", "The number of the float that it is joined to, or 0 for the ground.", per_float=True
    )
    at: PerFloat = key(
        None,
        "m",
        "A hinge's place, in the hull's coordinates. If unset, it is the middle of the keel.",
        sign="any",
        per_float=True,
        depth=1,
    )
    axis: PerFloat = key(
        None,
        "",
        "Its direction. If unset, a hinge turns in pitch and a slider runs upright.",
        sign="any",
        per_float=True,
        depth=1,
    )


@dataclass
class MooringConfig:
    """These set [a mooring](devices.md#moorings). A line's key may list one value for each."""

    floats: list[int] | None = positive(
        None, "", "The numbers of the floats that each have this mooring. If unset, all do."
    )
    stiffness: Any = key(
        None,
        "N/m",
        "A 6 by 6 matrix over surge, sway, heave, roll, pitch and yaw, or its diagonal.",
        sign="any",
        depth=2,
    )
    fairleads: list[Any] = key(
        [], "m", "The points where lines hold the hull, in its coordinates.", sign="any", depth=2
    )
    anchors: list[Any] = key(
        [],
        "m",
        "The other end of each line, with x and y from the float's middle and z up from the bed.",
        sign="any",
        depth=2,
    )
    length: Any = positive(None, "m", "The unstretched length of a line.")
    axial_stiffness: Any = positive(None, "N", "The force that would double a line's length, EA.")
    weight: Any = not_negative(
        0.0,
        "N/m",
        "A line's weight in water. With any it is a chain, and with none it is straight.",
    )
    function: str | None = key(
        None,
        "",
        "The path of a Python file with [a load of your own](devices.md#a-load-of-your-own). The "
        "file is run.",
    )
