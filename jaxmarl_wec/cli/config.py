"""Every key of the `jaxwec` command, with its default. None means "work it out"."""

from dataclasses import dataclass, field
from typing import Any

from jaxmarl_wec.masac.settings import Masac

PerFloat = Any  # One number for all floats, or a list with one for each.


@dataclass
class TankConfig:
    length: float | None = None
    depth: float = 1.1
    width: float | None = None
    damping_length: float | None = None
    gauges: list[Any] = field(default_factory=list)
    absorption: bool = True
    symmetric: bool | None = None


@dataclass
class WavesConfig:
    type: str = "regular"
    height: float = 0.16
    period: float = 1.5
    gamma: float = 3.3
    components: int = 50
    seed: int | None = None
    second_order: bool = True
    file: str | None = None
    kind: str = "auto"
    record: str | None = None
    column: str | None = None
    scale: float = 1.0
    at: float | None = None


@dataclass
class FloatsConfig:
    count: int = 1
    first_x: float = 3.5
    spacing: float = 1.5
    x: PerFloat = None
    y: PerFloat = 0.0
    diameter: PerFloat = 0.5
    height: PerFloat = 0.22
    density: PerFloat = 500.0
    mass: PerFloat = None
    free: list[str] = field(default_factory=lambda: ["heave"])
    drag: PerFloat = 0.0
    rotational_drag: PerFloat = 0.0


@dataclass
class PtoConfig:
    damping: PerFloat = 700.0
    range: float = 0.9
    force_limit: PerFloat = None
    stiffness: PerFloat = 0.0
    stroke: PerFloat = None
    stop_stiffness: PerFloat = None
    efficiency: PerFloat = 1.0


@dataclass
class SphConfig:
    preset: str = "default"
    dp: float | None = None
    integrator: str | None = None
    cfl: float | None = None
    smoothing_ratio: float | None = None
    sound_speed: float | None = None
    limiter: float | None = None
    diffusion: float | None = None
    correction: bool | None = None
    volume_control: bool | None = None
    vem: bool | None = None
    hpdc: bool | None = None
    viscosity: float | None = None


@dataclass
class SensorsConfig:
    noise: float = 0.0
    dropout: float = 0.0
    delay: int = 0


@dataclass
class TrainConfig:
    method: str = "masac"
    pretrain: str | None = None
    episodes: int | None = None
    episode_duration: float | None = None
    warmup: float | None = None
    cooperation: float = 0.7
    agents: str = "cooperative"
    share_weights: bool = False
    hidden: list[int] = field(default_factory=lambda: [128, 128, 64])
    tanks: int = 1
    seas: int | None = None
    evaluate_at: list[int] = field(default_factory=list)


@dataclass
class GradientConfig:
    window: int = 33
    tail: int = 18
    rate: float = 5e-3


@dataclass
class TwinConfig:
    duration: float | None = None
    episodes: int | None = None
    tanks: int = 16


@dataclass
class EvaluationConfig:
    periods: int | None = None
    seas: int | None = None
    copy_policy: bool = False


@dataclass
class SweepConfig:
    damping: list[float] | None = None


@dataclass
class OptimizeConfig:
    target: str = "constant"
    iterations: int | None = None


@dataclass
class OutputConfig:
    frame_interval: float | None = None
    animation: bool = False
    checkpoint_seconds: float = 15.0


@dataclass
class Config:
    case: str = "regular_2d"
    resolution: str = "coarse"
    backend: str = "auto"
    precision: str = "float32"
    out: str | None = None
    run: str | None = None
    seed: int = 0
    duration: float | None = None
    distributed: bool = False
    tank: TankConfig = field(default_factory=TankConfig)
    waves: WavesConfig = field(default_factory=WavesConfig)
    floats: FloatsConfig = field(default_factory=FloatsConfig)
    pto: PtoConfig = field(default_factory=PtoConfig)
    sph: SphConfig = field(default_factory=SphConfig)
    sensors: SensorsConfig = field(default_factory=SensorsConfig)
    train: TrainConfig = field(default_factory=TrainConfig)
    masac: Masac = field(default_factory=Masac)
    gradient: GradientConfig = field(default_factory=GradientConfig)
    twin: TwinConfig = field(default_factory=TwinConfig)
    evaluation: EvaluationConfig = field(default_factory=EvaluationConfig)
    sweep: SweepConfig = field(default_factory=SweepConfig)
    optimize: OptimizeConfig = field(default_factory=OptimizeConfig)
    output: OutputConfig = field(default_factory=OutputConfig)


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
