"""The keys that are no field of a case or a study. They name files, presets and kinds."""

from typing import Literal

from jaxmarl_wec.options import Frozen, NotNegative, Number, Point, Positive, option

Cases = Literal["regular_2d", "irregular_2d", "regular_3d", "irregular_3d", "paper_2d"]
Periods = Literal["auto", "Te", "Tp"]
Labels = Literal["auto", "centres", "lower", "upper"]


class General(Frozen):
    """These apply to every command, unless they say otherwise."""

    case: Cases = option("regular_2d")
    """One of the paper's cases. It sets `tank.width`, `waves.type` and `pto.damping`. `paper_2d`
    also sets [the tank that its authors released](results.md#the-papers-tank)."""
    resolution: Literal["coarse", "medium", "paper", "auto"] = option("coarse")
    """The particle spacing is 0.055 m at `coarse` and half that at `medium`. At `paper` it is 0.01
    m in 2-D and 0.02 m in 3-D. `auto` [sizes the particles and the tank](devices.md#full-scale) for
    your waves and hulls."""
    plant: Literal["sph", "linear"] = option("sph")
    """What moves the device: the particles, or [linear theory](linear.md), which takes seconds."""
    out: str | None = option(None)
    """The run folder. An unfinished one resumes. If unset, it is `runs/COMMAND-TIME`."""
    run: str | None = option(None)
    """The run folder, policy file or shipped policy that `evaluate` tests. If unset, it is the
    shipped policy for the case and the number of floats. `energy` takes it in the place of
    training."""
    distributed: bool = option(False)
    """Whether to join [several hosts](performance.md#several-devices-and-hosts)."""


class TankKeys(Frozen):
    """By default the tank is a flume, with a piston at x = 0 and a damping zone at the far end."""

    type: Literal["flume", "open"] = option("flume")
    """The kind of tank. [Open water](devices.md#open-water) sizes itself round the floats."""
    bed: tuple[Point, ...] = option((), "m")
    """Points `[x,z]` of a raised bed, with z up from the floor."""
    obstacles: tuple[str, ...] = option(())
    """The paths of fixed meshes, in the tank's coordinates."""


class LinearKeys(Frozen):
    """These apply to [`plant=linear`](linear.md)."""


class WaveKeys(Frozen):
    """The waves are regular, drawn from a spectrum, or [read from a file](seas.md)."""

    type: Literal["regular", "jonswap", "focused"] = option("regular")
    """The kind of waves. The irregular cases set it to `jonswap`, and `focused` makes
    [one extreme group](survival.md#a-focused-wave)."""
    file: str | None = option(None)
    """The path of a measured sea, which takes the place of a type, height and period."""
    kind: Literal["auto", "spectrum", "elevation", "piston"] = option("auto")
    """What the file holds, where its header does not say."""
    record: str | None = option(None)
    """Which of a file's records to use: a row counted from 0, a UTC date, or the name of a sheet or
    a variable. If unset, it is the first."""
    column: str | None = option(None)
    """Which column of a table to use: a title, or a number counted from 0. If unset, the header
    decides. In a wave model's file it is the number of a place."""
    sample_rate: Positive | None = option(None, "Hz")
    """How often a record was sampled, if its file has no times."""


class SphKeys(Frozen):
    """These set the solver. An unset key takes [the value of its preset](method.md#the-water)."""

    preset: Literal["default", "paper"] = option("default")
    """The scheme that the other keys change."""
    dp: Positive | None = option(None, "m")
    """The particle spacing. If unset, `resolution` gives it."""
    integrator: Literal["leapfrog", "symplectic"] | None = option(None)
    """The time integrator."""
    cfl: Positive | None = option(None)
    """The time step, as a share of the time that sound takes to cross a smoothing length."""
    smoothing_ratio: Number | None = option(None)
    """The smoothing length over the particle spacing, from 1.2 to 3. If unset, it is 2 in 2-D and
    1.5 in 3-D."""
    sound_speed: Positive | None = option(None, "m/s")
    """The numerical speed of sound. If unset, it is √(g depth) times 10 in 2-D, and 6 in 3-D."""
    limiter: NotNegative | None = option(None)
    """The constant of the Riemann solver's limiter, which sets the loss in impacts."""
    diffusion: NotNegative | None = option(None)
    """The constant of density diffusion, which smooths the pressure."""
    correction: bool | None = option(None)
    """Whether to correct the kernel's gradient, which keeps waves from losing height."""
    jostle_damping: NotNegative | None = option(None)
    """How fast motion as fine as the particles decays. It acts only with the correction."""
    eddy_viscosity: NotNegative | None = option(None)
    """A viscosity that acts on slow vorticity alone, over the sound speed and smoothing length. It
    acts only with the correction."""
    volume_control: bool | None = option(None)
    """Whether to hold each particle to the room that it takes up, which keeps the mean level from
    drifting."""
    vem: bool | None = option(None)
    """Whether to add velocity-divergence error mitigation (VEM)."""
    hpdc: bool | None = option(None)
    """Whether to add hyperbolic/parabolic divergence cleaning (HPDC)."""
    viscosity: NotNegative | None = option(None, "m²/s")
    """The kinematic viscosity. Both presets have none."""


class TrainKeys(Frozen):
    """These choose [how `jaxwec train` learns](learning.md)."""

    method: str = option("masac")
    """Whether to learn by trial, or by derivatives through the water."""


class SiteKeys(Frozen):
    """A [site](energy.md) takes the place of one sea. `waves.scale` brings it down to the tank."""

    file: str | None = option(None)
    """The path of a table of how often each sea occurs, a hindcast, or NDBC spectra."""
    period: Periods = option("auto")
    """What the file's periods are, where it does not say."""
    columns: tuple[str, ...] | None = option(None)
    """The columns of a list's height, period and any weight, by title or by number from 0, as in
    `[Hs,Te,hours]`. If unset, their names decide."""
    units: str | None = option(None)
    """The unit of the file's heights, such as `ft`. If unset, its titles decide."""
    bins: Labels | tuple[Labels, Labels] = option("auto")
    """Whether the labels of bins are their centres or an edge. Two values are for the heights and
    for the periods."""


class EnergyKeys(Frozen):
    """These apply to [`jaxwec energy`](energy.md)."""

    power_matrix: str | None = option(None)
    """The path of a table of power at full scale. With it, no tank is run."""
    period: Periods = option("auto")
    """What that table's periods are, where it does not say."""
    power_unit: str | None = option(None)
    """The unit of its powers, such as `MW`. If unset, its titles decide, and otherwise it is kW."""
    units: str | None = option(None)
    """The unit of its heights, as `site.units` is for the site."""
    bins: Labels | tuple[Labels, Labels] = option("auto")
    """What the labels of its bins are, as `site.bins` is for the site."""


class OutputKeys(Frozen):
    """These add to what a [run folder](runs.md) holds."""

    frame_interval: Positive | None = option(None, "s")
    """The simulated time between frames for ParaView. If unset, none are written."""
    animation: bool = option(False)
    """Whether to write `animation.gif`, of up to 300 frames."""
    checkpoint_seconds: NotNegative = option(15.0, "s")
    """The wall time between checkpoints."""
