"""What every study finds. Each adds fields of its own, which its summary then has too."""

import dataclasses
import functools
import importlib.metadata
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.learning.loop import Curve
from jaxmarl_wec.measuring import figures
from jaxmarl_wec.measuring.convergence import Convergence
from jaxmarl_wec.measuring.figures import Arrival, ByFloat, Figures, arrival
from jaxmarl_wec.measuring.findings import Findings, plain
from jaxmarl_wec.measuring.gains import MeasuredControl
from jaxmarl_wec.measuring.series import series
from jaxmarl_wec.running.cautions import Caution
from jaxmarl_wec.running.progress import device
from jaxmarl_wec.running.run_folder import FORMAT_VERSION
from jaxmarl_wec.running.runner import Runner
from jaxsph import Hydrostatics

if TYPE_CHECKING:
    import xarray


class Result(Findings):
    """Its fields have the names and the units of the summary's keys.

    Attributes:
        valid: False if one of the `warnings` spoils its figures.
        series: The time series, as in `series.nc`.
        folder: The run folder, if one was written.
        config: The keys in force, as in `config.yaml`, if `run` made it.
    """

    format_version: int = FORMAT_VERSION
    release: str = dataclasses.field(default_factory=lambda: importlib.metadata.version("jaxsph"))
    command: str = ""
    valid: bool = True
    warnings: list[Caution] = dataclasses.field(default_factory=list)
    units: dict[str, str]
    series: "xarray.Dataset" = dataclasses.field(repr=False)
    folder: Path | None = dataclasses.field(default=None, repr=False)
    config: dict[str, Any] | None = dataclasses.field(default=None, repr=False)
    wording: Callable[[Any], Any] | None = dataclasses.field(default=None, repr=False)

    @functools.cached_property
    def summary(self) -> dict[str, Any]:
        """The figures in plain lists and dictionaries, as in `summary.json`."""
        return self.wording(plain(self)) if self.wording else plain(self)

    def findings(self) -> list[str]:
        """Sentences of its own, which the terminal and the report show first."""
        return []


class TankResult(Arrival, Figures, Result):
    """Of a study that ran the tank. Its own figures are those of its main trial.

    Attributes:
        plant: "sph", or "linear", which has no particles and so no `dp`.
        particles_across: For each hull, its size along each axis over the spacing.
        converged: With `Case.convergence`, the main figures as the spacing vanishes, by name.
        resolution_error: How far off each of those may be.
        trials: The figures of every control that was run.
        runs: Their readings and their last states.
        main: The name of the main trial.
        policy: The one that was trained, if any was.
        curves: Its reward and its power by episode, on the "twin" and in "sph".
    """

    plant: str = "sph"
    device: str
    backend: str
    dp: float | None
    time_step: float
    particles: int
    particles_across: list[list[float]]
    steps: int
    sph_seconds: float
    loop_seconds: float
    wall_seconds: float
    target_height: float
    target_period: float
    sea: dict[str, Any]
    hulls: tuple[Any, ...]
    hydrostatics: list[Hydrostatics]
    pto_bodies: list[int]
    pto_names: list[str] = dataclasses.field(default_factory=list)
    control: str
    damping: ByFloat
    measured_seconds: float
    trials: dict[str, Figures]
    full_scale: dict[str, Any] | None = None
    converged: dict[str, Any] | None = None
    resolution_error: dict[str, Any] | None = None
    convergence: Convergence | None = None
    runs: dict[str, MeasuredControl] = dataclasses.field(repr=False)
    main: str = dataclasses.field(repr=False)
    policy: Policy | None = dataclasses.field(default=None, repr=False)
    curves: dict[str, Curve] = dataclasses.field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, runner: Runner, runs: dict[str, MeasuredControl], main: str, **own: Any) -> Self:
        """From trials that are all as long. `own` are the fields that a subclass adds."""
        rig, tank, baseline = runner.rig, runner.tank, runs.get("baseline")
        trials = {name: figures.figures_of(runner.task, x, baseline) for name, x in runs.items()}
        fields: Any = vars(trials[main]) | vars(arrival(rig)) | {"damping": rig.base_damping}
        fields |= {"target_height": rig.sea.height, "target_period": rig.sea.period}
        sizes = [body.shape.bounds.size for body in rig.placed if not rig.is_linear]
        return cls(
            valid=runner.cautions.are_harmless,
            warnings=runner.cautions.listed,
            pto_bodies=[n + 1 for n in rig.with_pto],
            pto_names=rig.case.device.pto_names,
            plant="linear" if rig.is_linear else "sph",
            device=device(),
            backend=tank.backend,
            dp=None if rig.is_linear else tank.scheme.dp,
            time_step=tank.dt,
            particles=int(tank.mass.size + np.count_nonzero(tank.solids.volume)),
            particles_across=[(x / tank.scheme.dp).round(1).tolist() for x in sizes],
            steps=int(runner.totals["steps"]),
            sph_seconds=round(runner.totals["sph_seconds"], 6),
            loop_seconds=runner.totals["loop_seconds"],
            wall_seconds=runner.wall_seconds,
            units=figures.units(rig),
            sea=rig.seas.source.description,
            hulls=tank.hulls,
            hydrostatics=rig.hydrostatics,
            control=rig.case.device.control.name,
            measured_seconds=len(runs[main].measured.time) * tank.interval,
            trials=trials,
            full_scale=None if rig.seas.source.scale == 1 else figures.full_scale(rig, fields),
            series=series(rig, runs, main, own.get("curves", {})),
            runs=runs,
            main=main,
            **fields | own,
        )
