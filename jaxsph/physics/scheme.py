"""The numerical choices of a simulation."""

import dataclasses
import math
from typing import NamedTuple, Self

import numpy as np

from jaxsph.constants import GRAVITY
from jaxsph.errors import require
from jaxsph.physics.terms import contacts, corrections, shifting, smoothing
from jaxsph.physics.terms.term import Term

_CFL = {"leapfrog": 1.2, "symplectic": 0.2}
_LARGEST_CFL = {"leapfrog": 1.4, "symplectic": 0.8}
# The dampings are held for several time steps, and would overshoot if they were stronger.
_RANGES = {"smoothing_ratio": (1.2, 3), "jostle_damping": (0, 0.3), "eddy_viscosity": (0, 0.05)}
# Up to these they may be held for longer.
_GENTLE = {"jostle_damping": 0.05, "eddy_viscosity": 0.025}
# In units of h/c. At 12, soft water by the bed flips from one hold to the next, and floats rattle.
_GENTLE_HOLD = 8.0
# In units of sqrt(h/g). Corrections that are held longer lag the shortest waves, and feed them.
_MOST_LAG = 0.56
SOFTEST = 6  # A sound speed, over sqrt(g depth). No softer water has been validated.
_RATIO_IN_3D_WAVES = 1.5  # Which still leaves twice the neighbours that a particle has in 2-D.
NARROW = 1.75  # A smoothing ratio below this makes a narrow kernel.
LEEWAY = 0.25  # How far two particles may close before their lists are stale, in units of h.
# Up to this CFL number lists last so many steps that they are better kept short, and renewed more
# often. They then lose their skin, and the leeway shrinks by as much.
_SHORT_STEP, _SHED_SKIN = 0.3, 0.11


class _Unset(float):
    """A default that reads as a plain number, and gives way to one that suits the tank."""


_USUAL_RATIO, _USUAL_JOSTLE = _Unset(2.0), _Unset(0.1)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Scheme:
    """Resolution and switches. Changing any of them compiles the solver again.

    Attributes:
        dp: Particle spacing (m).
        smoothing_ratio: Smoothing length over particle spacing. By default 2, and 1.5 in a 3-D
            tank with a sea.
        sound_speed: m/s. By default 10 sqrt(g depth), and 6 sqrt(g depth) in a 3-D tank with a
            sea. Such a tank has these cheaper defaults only with the leapfrog and the correction,
            and without VEM and HPDC.
        integrator: "leapfrog" or "symplectic".
        cfl: Time step in units of h/c. By default 1.2 for leapfrog (0.6 with VEM or HPDC) and
            0.2 for symplectic.
        limiter: The Riemann limiter's constant, eta.
        diffusion: The density diffusion's constant, delta.
        correction: Whether to correct the kernel gradient, which keeps waves from losing height.
            It also makes walls free of drag, and the next two act only with it.
        jostle_damping: The rate, in units of c/h, at which motion as fine as the particles decays.
            By default 0.1, and 0.05 with a narrow kernel in a 3-D tank with a sea.
        eddy_viscosity: A viscosity that acts on slow vorticity alone, in units of c h.
        volume_control: Whether to pull each particle's volume towards the room that it takes up,
            which keeps the mean level from drifting.
        vem: Whether to add velocity-divergence error mitigation.
        hpdc: Whether to add hyperbolic/parabolic divergence cleaning.
        viscosity: Kinematic viscosity (m^2/s). Walls are free-slip.
        extra_terms: Any of your own, besides the `terms` that the switches select.
    """

    dp: float
    smoothing_ratio: float = _USUAL_RATIO
    sound_speed: float | None = None
    integrator: str = "leapfrog"
    cfl: float | None = None
    limiter: float = 1.5
    diffusion: float = 0.05
    correction: bool = True
    jostle_damping: float = _USUAL_JOSTLE
    eddy_viscosity: float = 0.012
    volume_control: bool = True
    vem: bool = False
    hpdc: bool = False
    viscosity: float = 0.0
    extra_terms: tuple[Term, ...] = ()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scheme) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[object, ...]:
        """A default that was left unset builds another tank than the same number would."""
        return tuple((value, isinstance(value, _Unset)) for value in vars(self).values())

    def __post_init__(self) -> None:
        object.__setattr__(self, "extra_terms", tuple(self.extra_terms))
        for name, value in vars(self).items():
            if isinstance(value, np.floating):  # Its arithmetic would differ from an equal float's.
                object.__setattr__(self, name, float(value))

        def check(name: str, condition: bool, rule: str, end: str = ", not {!r}.") -> None:
            message = f"`Scheme.{name}` must {rule}{end.format(getattr(self, name))}"
            require(condition, message, f"Scheme.{name}")

        for name in ("dp", *(() if self.sound_speed is None else ("sound_speed",))):
            check(name, 0 < getattr(self, name) < math.inf, "be positive")
        for name in ("limiter", "diffusion", "viscosity"):
            check(name, 0 <= getattr(self, name) < math.inf, "be 0 or more")
        for name, (least, most) in _RANGES.items():
            check(name, least <= getattr(self, name) <= most, f"lie between {least} and {most}")
        check("integrator", self.integrator in _CFL, "be leapfrog or symplectic")
        are_terms = all(isinstance(term, Term) for term in self.extra_terms)
        check("extra_terms", are_terms, "hold instances of `Term`")
        most = _LARGEST_CFL[self.integrator]
        rule = f"lie above 0 and, for the {self.integrator} integrator to be stable, at most {most}"
        check("cfl", 0 < self.courant <= most, rule, "; it is {}.")

    @classmethod
    def paper(cls, dp: float) -> Self:
        """The scheme of Zhan et al.: symplectic, CFL 0.2, h = 2 dp, VEM and HPDC on."""
        return cls(
            dp=dp,
            smoothing_ratio=2.0,
            integrator="symplectic",
            limiter=3.0,
            diffusion=0.1,
            correction=False,
            volume_control=False,
            vem=True,
            hpdc=True,
        )

    def for_depth(self, depth: float) -> Self:
        """This scheme with its sound speed filled in."""
        speed = self.sound_speed or 10 * math.sqrt(GRAVITY * depth)
        return dataclasses.replace(self, sound_speed=speed)

    @property
    def terms(self) -> tuple[Term, ...]:
        """All that the switches select, with their constants, in the order in which they add up."""
        corrected, is_narrow = self.correction, self.smoothing_ratio < NARROW
        selected = {
            smoothing.Hpdc(): self.hpdc,
            contacts.Impact(self.limiter): not corrected,
            contacts.WallImpact(self.limiter): not corrected,
            contacts.ImpactBeyondShear(self.limiter): corrected,
            contacts.SlipWallImpact(self.limiter): corrected,
            contacts.Waterline(): corrected,
            # HPDC goes unstable at the free surface if it is fed the corrected divergence.
            corrections.GradientCorrection(is_narrow=is_narrow): corrected and not self.hpdc,
            corrections.JostleDamping(self.jostle_damping): corrected,
            corrections.EddyViscosity(self.eddy_viscosity): corrected,
            corrections.LatticeStress(): corrected,
            shifting.Shifting(): corrected,
            corrections.Repulsion(): corrected,
            corrections.VolumeControl(self.smoothing_ratio): self.volume_control,
            smoothing.DensityDiffusion(self.diffusion): True,
            smoothing.Viscosity(self.viscosity): self.viscosity > 0,
            smoothing.Vem(): self.vem,
        }
        return *(term for term, is_on in selected.items() if is_on), *self.extra_terms

    @property
    def h(self) -> float:
        return self.smoothing_ratio * self.dp

    @property
    def c(self) -> float:
        assert self.sound_speed is not None, "call for_depth first"
        return self.sound_speed

    @property
    def courant(self) -> float:
        if self.cfl is not None:
            return self.cfl
        # VEM and HPDC stiffen the fluid.
        return min(_CFL[self.integrator], 0.6 if self.vem or self.hpdc else math.inf)

    @property
    def skin(self) -> float:
        """How far neighbour lists reach past the kernel, so that they last several steps.

        A narrow kernel's lists stop just short of its edge instead. That leaves out a whole shell
        of the lattice, where the gradient is under 0.1 % of its peak.
        """
        return (0.1 if self.smoothing_ratio >= NARROW else -0.07) * self.h

    @property
    def largest_step(self) -> float:
        viscous = 0.125 * self.h**2 / self.viscosity if self.viscosity else math.inf
        return min(self.courant * self.h / self.c, viscous)


def _is_quiet(scheme: Scheme) -> bool:
    return scheme.correction and scheme.integrator == "leapfrog" and not (scheme.vem or scheme.hpdc)


def settled(scheme: Scheme, depth: float, *, in_3d_waves: bool) -> Scheme:
    """With the defaults that depend on the tank filled in."""
    ratio, speed, jostle = scheme.smoothing_ratio, scheme.sound_speed, scheme.jostle_damping
    if in_3d_waves and _is_quiet(scheme):
        ratio = _RATIO_IN_3D_WAVES if isinstance(ratio, _Unset) else ratio
        speed = speed or SOFTEST * math.sqrt(GRAVITY * depth)
        if isinstance(jostle, _Unset) and ratio < NARROW:
            jostle = _GENTLE["jostle_damping"]
    filled = dataclasses.replace(
        scheme, smoothing_ratio=float(ratio), sound_speed=speed, jostle_damping=float(jostle)
    )
    return filled.for_depth(depth)


def crowding_rate(scheme: Scheme, depth: float) -> float:
    usual = Scheme(dp=scheme.dp).for_depth(depth)
    return corrections.VolumeControl(scheme.smoothing_ratio).rate_at(scheme.c, usual.c)


class Pacing(NamedTuple):
    """How a tank holds its slow corrections, and when it needs a shorter time step."""

    hold: float = 6.0  # In acoustic times h/c.
    headroom: float = 10.0  # The least that c may be over the top speed, at the full time step.
    muffling: float = 0.0  # The stiffness that damps sound, as a share of the water's own.


def pacing(scheme: Scheme, depth: float, *, in_3d_waves: bool) -> Pacing:
    usual = Pacing()
    if not (in_3d_waves and _is_quiet(scheme)):
        return usual
    is_gentle = all(getattr(scheme, name) <= most for name, most in _GENTLE.items())
    hold = usual.hold
    if is_gentle and scheme.smoothing_ratio < NARROW:
        for_short_waves = _MOST_LAG * scheme.c / math.sqrt(GRAVITY * scheme.h)
        hold = max(hold, min(_GENTLE_HOLD, for_short_waves))
    # In softer water too, only a splash faster than sqrt(g depth) shortens the step.
    stiffness = scheme.c / math.sqrt(GRAVITY * depth)
    headroom = min(max(stiffness, SOFTEST), usual.headroom)
    is_cheaper = hold > usual.hold or stiffness < 0.99 * usual.headroom
    return Pacing(hold, headroom, smoothing.Muffling.share * is_cheaper)


def search_radius(scheme: Scheme, pace: Pacing, *, is_scheduled: bool) -> float:
    """How far neighbour lists reach, if they are renewed at fixed times or else when stale."""
    usual = 2 * scheme.h + scheme.skin
    if is_scheduled:  # They must last a whole hold, at the top speed.
        travel = pace.hold / Pacing().hold * Pacing().headroom / pace.headroom
        return usual + LEEWAY * (travel - 1) * scheme.h
    sheds = scheme.skin > 0 and scheme.largest_step * scheme.c / scheme.h <= _SHORT_STEP
    return usual - sheds * _SHED_SKIN * scheme.h
