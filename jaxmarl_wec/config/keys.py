"""Every key of the `jaxwec` command. The checks and docs/keys.md are both made from these."""

from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from jaxmarl_wec.config.command_keys import (
    DecayConfig,
    EnergyConfig,
    OptimizeConfig,
    ResponseConfig,
    SiteConfig,
    SweepConfig,
)
from jaxmarl_wec.config.device_keys import (
    FloatsConfig,
    JointConfig,
    MooringConfig,
    PtoConfig,
    RewardConfig,
)
from jaxmarl_wec.config.learning_keys import (
    LARGEST_COUNT,
    EvaluationConfig,
    GradientConfig,
    MasacConfig,
    TrainConfig,
    TwinConfig,
)
from jaxmarl_wec.declaration import choice, key, not_negative, positive

_LARGEST_SEED = 2**31 - 1


@dataclass
class TankConfig:
    """By default the tank is a flume, with a piston at x = 0 and a damping zone at the far end."""

    type: str = choice(
        "flume",
        "flume open",
        "The kind of tank. [Open water](devices.md#open-water) sizes itself round the floats.",
    )
    room: float = positive(
        1.0, "", "What the length and width of open water are multiplied by. It is 1 or more."
    )
    length: float | None = positive(
        None,
        "m",
        "The length of the tank. If unset, it is 8.5 m plus the damping zone, which makes 12 m in "
        "the paper's waves.",
    )
    depth: float = positive(1.1, "m", "The depth of still water.")
    width: float | None = positive(
        None,
        "m",
        "The width of a flume. If unset, the tank is 2-D. Any value makes open water 3-D, and the "
        "3-D cases set it to 1 m.",
    )
    damping_length: float | None = not_negative(
        None,
        "m",
        "The length of the damping zone. If unset, it is 3.5 m, or about a wavelength for waves "
        "longer than 4 m. Zero leaves a reflecting wall.",
    )
    gauges: list[Any] = key(
        [], "m", "Where to record the surface: a list of x, or of `[x,y]` in 3-D.", sign="any"
    )
    pressure_sensors: list[Any] = key(
        [],
        "m",
        "Where to record the pressure: a list of `[x,z]`, or of `[x,y,z]` in 3-D, with z up from "
        "the bed. Each must lie on a wall, the paddle or a hull at rest, and then moves with it.",
        sign="any",
    )
    bed: list[Any] = key(
        [], "m", "Points `[x,z]` of a raised bed, with z up from the floor.", sign="any", depth=2
    )
    obstacles: list[str] = key([], "", "The paths of fixed meshes, in the tank's coordinates.")
    wavemaker: str = choice(
        "piston",
        "piston flap",
        "The paddle that makes the waves. A flap suits waves that are short beside the depth.",
    )
    hinge: float = not_negative(0.0, "m", "The height of a flap's hinge above the bed.")
    absorption: bool = key(True, "", "Whether the paddle absorbs the waves that return to it.")
    echo: float | None = not_negative(
        None,
        "s",
        "How long a wave takes to [come back to the floats](learning.md#tanks-that-echo). If "
        "unset, it is the trip to a paddle that does not absorb or to a bare end wall, or else 0.",
    )
    symmetric: bool | None = key(
        None,
        "",
        "Whether to simulate only half of a 3-D tank. If unset, that is done whenever the floats "
        "allow it.",
    )


@dataclass
class WavesConfig:
    """The waves are regular, drawn from a spectrum, or [read from a file](seas.md)."""

    type: str = choice(
        "regular", "regular jonswap", "The kind of waves. The irregular cases set it to `jonswap`."
    )
    height: float = not_negative(
        0.16,
        "m",
        "The wave height, or the significant height of a spectrum. Zero gives still water.",
    )
    period: float = positive(1.5, "s", "The wave period, or the peak period of a spectrum.")
    gamma: float = positive(3.3, "", "The peak enhancement factor of the JONSWAP spectrum.")
    components: int = key(50, "waves", "How many sine waves stand for a spectrum.")
    heading: float = key(
        0.0, "degrees", "Where the waves of open water travel to, from x towards y.", sign="any"
    )
    spreading: float | None = positive(
        None,
        "",
        "The s with which open water spreads a spectrum over directions, as cos²ˢ(angle / 2). If "
        "unset, the crests are long.",
    )
    seed: int | None = not_negative(
        None, "", "The seed of a random sea. If unset, it is `seed`.", most=_LARGEST_SEED
    )
    second_order: bool = key(
        True, "", "Whether the piston cancels the free second harmonic of regular waves."
    )
    calibrate: bool = key(
        False,
        "",
        "Whether to [correct the paddle's motion](seas.md#calibration) in the empty tank first, "
        "until the waves at the first float's place are within 2 % of those asked for.",
    )
    file: str | None = key(
        None, "", "The path of a measured sea, which then takes the place of the keys above."
    )
    kind: str = choice(
        "auto",
        "auto spectrum elevation piston",
        "What the file holds, where its header does not say.",
    )
    record: str | None = key(
        None,
        "",
        "Which of a file's records to use: a row counted from 0, a UTC date, or the name of a "
        "sheet or a variable. If unset, it is the first.",
    )
    column: str | None = key(
        None,
        "",
        "Which column of a table to use: a title, or a number counted from 0. If unset, the "
        "header decides. In a wave model's file it is the number of a place.",
    )
    sample_rate: float | None = positive(
        None, "Hz", "How often a record was sampled, if its file has no times."
    )
    scale: float = positive(
        1.0, "", "The sea's size over the model's. A value of 30 runs a 1:30 model by Froude's law."
    )
    at: float | None = not_negative(
        None,
        "m",
        "How far from the piston an elevation record is reproduced. If unset, it is "
        "`floats.first_x`.",
    )


@dataclass
class SphConfig:
    """These set the solver. An unset key takes [the value of its preset](method.md#the-water)."""

    preset: str = choice("default", "default paper", "The scheme that the other keys change.")
    dp: float | None = positive(None, "m", "The particle spacing. If unset, `resolution` gives it.")
    integrator: str | None = choice(None, "leapfrog symplectic", "The time integrator.")
    cfl: float | None = positive(
        None,
        "",
        "The time step, as a share of the time that sound takes to cross a smoothing length.",
    )
    smoothing_ratio: float | None = key(
        None,
        "",
        "The smoothing length over the particle spacing, from 1.2 to 3. If unset, it is 2 in 2-D "
        "and 1.5 in 3-D.",
    )
    sound_speed: float | None = positive(
        None,
        "m/s",
        "The numerical speed of sound. If unset, it is √(g depth) times 10 in 2-D, and 6 in 3-D.",
    )
    limiter: float | None = not_negative(
        None, "", "The constant of the Riemann solver's limiter, which sets the loss in impacts."
    )
    diffusion: float | None = not_negative(
        None, "", "The constant of density diffusion, which smooths the pressure."
    )
    correction: bool | None = key(
        None, "", "Whether to correct the kernel's gradient, which keeps waves from losing height."
    )
    jostle_damping: float | None = not_negative(
        None,
        "",
        "How fast motion as fine as the particles decays. It acts only with the correction.",
    )
    eddy_viscosity: float | None = not_negative(
        None,
        "",
        "A viscosity that acts on slow vorticity alone, over the sound speed and smoothing length. "
        "It acts only with the correction.",
    )
    volume_control: bool | None = key(
        None,
        "",
        "Whether to hold each particle to the room that it takes up, which keeps the mean level "
        "from drifting.",
    )
    vem: bool | None = key(None, "", "Whether to add velocity-divergence error mitigation (VEM).")
    hpdc: bool | None = key(
        None, "", "Whether to add hyperbolic/parabolic divergence cleaning (HPDC)."
    )
    viscosity: float | None = not_negative(
        None, "m²/s", "The kinematic viscosity. Both presets have none."
    )


@dataclass
class SensorsConfig:
    """These add to what the agents see, or spoil it."""

    history: float = not_negative(
        0.0, "s", "How far back the agents also see their readings, at five moments in a period."
    )
    preview: float | None = positive(
        None, "m", "How far upstream of each float's centre a further gauge stands, if any does."
    )
    noise: float = not_negative(
        0.0, "", "The standard deviation of noise on the scaled observations."
    )
    dropout: float = not_negative(
        0.0, "", "The chance that a value repeats its last reading.", most=1
    )
    delay: int = not_negative(
        0, "intervals", "How late the observations arrive.", most=LARGEST_COUNT
    )


@dataclass
class OutputConfig:
    """These add to what a [run folder](runs.md) holds."""

    frame_interval: float | None = positive(
        None, "s", "The simulated time between frames for ParaView. If unset, none are written."
    )
    animation: bool = key(False, "", "Whether to write `animation.gif`, of up to 300 frames.")
    energy_budget: bool = key(
        False, "", "Whether to record [where the energy goes](runs.md#the-energy-budget)."
    )
    loads: bool = key(True, "", "Whether to record the water's force and moment on every float.")
    checkpoint_seconds: float = not_negative(15.0, "s", "The wall time between checkpoints.")


@dataclass
class Config:
    """These apply to every command, unless they say otherwise."""

    case: str = choice(
        "regular_2d",
        "regular_2d irregular_2d regular_3d irregular_3d",
        "One of the paper's cases. It sets `tank.width`, `waves.type` and `pto.damping`.",
    )
    resolution: str = choice(
        "coarse",
        "coarse medium paper auto",
        "The particle spacing is 0.055 m at `coarse` and half that at `medium`. At `paper` it is "
        "0.01 m in 2-D and 0.02 m in 3-D. `auto` [sizes the particles and the tank]"
        "(devices.md#full-scale) for your waves and hulls.",
    )
    backend: str = choice(
        "auto",
        "auto native xla rows",
        "What sums over particles. `auto` picks `native` on a CPU with a C++ compiler, `xla` on "
        "one without, and `rows` on a GPU.",
    )
    precision: str = choice("float32", "float32 float64", "The type of the solver's numbers.")
    out: str | None = key(
        None, "", "The run folder. An unfinished one resumes. If unset, it is `runs/COMMAND-TIME`."
    )
    run: str | None = key(
        None,
        "",
        "The run folder, policy file or shipped policy that `evaluate` tests. If unset, it is the "
        "shipped policy for the case and the number of floats. `energy` takes it in the place of "
        "training.",
    )
    seed: int = not_negative(
        0, "", "The seed of learning, of sensor noise and of a random sea.", most=_LARGEST_SEED
    )
    duration: float | None = positive(
        None,
        "s",
        "How long `simulate`, `sweep` and `decay` run. If unset, it is the start-up and then 14 "
        "periods, or 40 in irregular waves. A record runs to its end, and a decay for 5 swings.",
    )
    distributed: bool = key(
        False, "", "Whether to join [several hosts](performance.md#several-devices-and-hosts)."
    )
    tank: TankConfig = field(default_factory=TankConfig)
    waves: WavesConfig = field(default_factory=WavesConfig)
    floats: FloatsConfig = field(default_factory=FloatsConfig)
    pto: PtoConfig = field(default_factory=PtoConfig)
    joint: JointConfig = field(default_factory=JointConfig)
    mooring: MooringConfig = field(default_factory=MooringConfig)
    sph: SphConfig = field(default_factory=SphConfig)
    sensors: SensorsConfig = field(default_factory=SensorsConfig)
    reward: RewardConfig = field(default_factory=RewardConfig)
    train: TrainConfig = field(default_factory=TrainConfig)
    masac: MasacConfig = field(default_factory=MasacConfig)
    gradient: GradientConfig = field(default_factory=GradientConfig)
    twin: TwinConfig = field(default_factory=TwinConfig)
    evaluation: EvaluationConfig = field(default_factory=EvaluationConfig)
    sweep: SweepConfig = field(default_factory=SweepConfig)
    optimize: OptimizeConfig = field(default_factory=OptimizeConfig)
    decay: DecayConfig = field(default_factory=DecayConfig)
    response: ResponseConfig = field(default_factory=ResponseConfig)
    site: SiteConfig = field(default_factory=SiteConfig)
    energy: EnergyConfig = field(default_factory=EnergyConfig)
    output: OutputConfig = field(default_factory=OutputConfig)

    @property
    def dim(self) -> int:
        return 2 if self.tank.width is None else 3


GROUPS = tuple(one.name for one in fields(Config) if is_dataclass(one.type))


def flattened(tree: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under their dotted keys."""
    flat: dict[str, Any] = {}
    for name, value in tree.items():
        flat |= (
            flattened(value, f"{prefix}{name}.")
            if isinstance(value, dict)
            else {f"{prefix}{name}": value}
        )
    return flat
