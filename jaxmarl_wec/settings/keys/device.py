"""The keys from which a device's floats are made: their hulls, joints and moorings."""

import functools
from typing import Literal

from jaxmarl_wec import options
from jaxmarl_wec.options import Count, Frozen, NotNegative, Number, Point, Positive, Whole, option

SHAPES = ("box", "cylinder", "sphere")
_each = functools.partial(option, per_float=True)


class FloatKeys(Frozen):
    """A float is a box in 2-D and an upright cylinder in 3-D, or [any other hull](devices.md)."""

    count: options.SmallWhole = option(1, "floats")
    """How many floats there are. Zero gives an empty tank."""
    first_x: Number = option(3.5, "m")
    """The distance from the piston to the first float's centre."""
    spacing: Number = option(1.5, "m")
    """The distance between the centres of floats in a row."""
    x: Number | None = _each(None, "m")
    """The centres along the tank. A list also sets the count. If unset, the floats stand in a
    row."""
    y: Number = _each(0.0, "m")
    """The distance from the centre line of a 3-D tank."""
    shape: str | None = _each(None)
    """`box`, `cylinder`, `sphere`, or the path of an STL, OBJ or PLY file. A 2-D tank takes the
    shape's section."""
    scale: Positive = _each(1.0)
    """What a mesh's coordinates are multiplied by to give metres."""
    profile: tuple[Point, ...] | None = _each(None, "m", depth=2)
    """Points `[radius,z]` that are turned about the upright axis, in the place of a shape."""
    section: tuple[Point, ...] | None = _each(None, "m", depth=2)
    """The corners `[x,z]` of a polygon, in the place of a shape. In 3-D it is a prism."""
    axis: Literal["z", "x", "y"] = _each("z")
    """The axis of a cylinder."""
    width: Positive | None = _each(None, "m")
    """The size of a box or a prism across a 3-D tank. If unset, it is that along the tank."""
    diameter: Positive = _each(0.5, "m")
    """The diameter, or the length of a box along the tank. It needs three particles across it."""
    height: Positive = _each(0.22, "m")
    """The height of a box, or the length of a cylinder. It needs three particles across it."""
    density: Positive = _each(500.0, "kg/m³")
    """The density of the float."""
    mass: Positive | None = _each(None, "kg")
    """The mass, which takes the place of the density if it is set."""
    draft: Positive | None = _each(None, "m")
    """The depth of the keel. Without a mass it gives the mass, and with one it places a float that
    cannot heave."""
    centre_of_mass: Point | None = _each(None, "m", depth=1)
    """A point in the hull's coordinates. If unset, it is the centre of the hull's volume."""
    inertia: Number | Point | None = _each(None, "kg m²", depth=1)
    """About the centre of mass: `[xx,yy,zz]`, the tensor's `[xx,yy,zz,xy,xz,yz]`, or in 2-D one
    number. If unset, the mass is spread evenly."""
    free: tuple[str, ...] = _each(("heave",), depth=1)
    """The motions left free, of `surge`, `sway`, `heave`, `roll`, `pitch` and `yaw`. `[all]` frees
    them all, and `[]` holds the float."""
    settle: bool = option(True)
    """Whether [the whole device](devices.md#where-it-rests) is brought to rest before it starts.
    Otherwise each float starts where it would rest by itself."""
    plates: bool = option(True)
    """Whether [plates](devices.md#thin-plates) that are thinner than a particle block the flow."""
    drag: NotNegative = _each(0.0, "N s/m")
    """Linear damping of surge, sway and heave, whose work is lost."""
    rotational_drag: NotNegative = _each(0.0, "N m s/rad")
    """Linear damping of roll, pitch and yaw, whose work is lost."""


class PtoKeys(Frozen):
    """The power take-off (PTO) is a damper, or [can do more](control.md). Its work is the power.

    On a hinge or a rotation, its forces are moments and its travel is in radians.
    """

    acts_on: tuple[str, ...] | None = option(None)
    """[The PTOs](devices.md#power-take-offs), as in `[surge_1,heave_1]`, `[joint_2]`, `[line_1]` or
    `[chamber_1]`. Lists in the other `pto` and `reward` keys then have a value for each of these.
    If unset, each float has the one of `Pto.on`."""
    control: str = option("damping")
    """What a policy sets: the damping, a damping and a spring, any force, or whether to hold."""


class JointKeys(Frozen):
    """A [joint](devices.md#joints) leaves a float its motions, in the place of `floats.free`."""

    type: Literal["none", "hinge", "slider", "universal", "ball"] = _each("none")
    """The kind of joint. A universal joint turns about two axes, and a ball about three."""
    to: Whole = _each(0)
    """The number of the float that it is joined to, or 0 for the ground."""
    at: Point | None = _each(None, "m", depth=1)
    """Its pivot, in the hull's coordinates. If unset, it is the middle of the keel."""
    axis: Point | None = _each(None, depth=1)
    """Its direction. If unset, a hinge turns in pitch and a slider runs upright."""
    second_axis: Point | None = _each(None, depth=1)
    """That of a universal joint or a ball, at right angles to the first. If unset, it is upright. A
    ball's third axis is at right angles to both."""


class MemberKeys(Frozen):
    """These add [slender members](devices.md#slender-members). A key may list a value for each."""

    starts: tuple[Point, ...] = option((), "m")
    """One end of each member, in its hull's coordinates."""
    ends: tuple[Point, ...] = option((), "m")
    """The other end of each."""
    floats: Count | tuple[Count, ...] = option(1)
    """The number of the float that it is fixed to."""
    diameter: Positive | tuple[Positive, ...] | None = option(None, "m")
    """Its diameter."""
    drag: NotNegative | tuple[NotNegative, ...] = option(1.0)
    """Its drag coefficient."""
    added_mass: NotNegative | tuple[NotNegative, ...] = option(1.0)
    """Its coefficient of added mass, which is that of inertia less 1."""


class MooringKeys(Frozen):
    """These set [a mooring](devices.md#moorings). A line's key may list one value for each."""

    floats: tuple[Count, ...] | None = option(None)
    """The numbers of the floats that each have this mooring. If unset, all do."""
    stiffness: tuple[Number | Point, ...] | None = option(None, "N/m")
    """A 6 by 6 matrix over surge, sway, heave, roll, pitch and yaw, or its diagonal."""
    fairleads: tuple[Point, ...] = option((), "m")
    """The points where lines hold the hull, in its coordinates."""
    anchors: tuple[Point, ...] = option((), "m")
    """The other end of each line, with x and y from the float's middle and z up from the bed."""
    length: Positive | tuple[Positive, ...] | None = option(None, "m")
    """The unstretched length of a line."""
    axial_stiffness: Positive | tuple[Positive, ...] | None = option(None, "N")
    """The force that would double a line's length, EA."""
    weight: NotNegative | tuple[NotNegative, ...] = option(0.0, "N/m")
    """A line's weight in water. With any it is a chain, and with none it is straight."""
    function: str | None = option(None)
    """The path of a Python file with [a load of your own](devices.md#a-load-of-your-own). The file
    is run."""
