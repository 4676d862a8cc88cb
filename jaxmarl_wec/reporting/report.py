"""The report: one page that holds its own pictures."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.reporting import annual, device, plots, resolution, scene
from jaxmarl_wec.reporting.headlines import headlines, warnings
from jaxmarl_wec.studies.coefficients import CoefficientsResult
from jaxmarl_wec.studies.decay import DecayResult
from jaxmarl_wec.studies.energy import EnergyResult
from jaxmarl_wec.studies.response import ResponseResult
from jaxmarl_wec.studies.results import Result, TankResult


def _rigs(result: TankResult, rig: Rig) -> dict[str, Rig]:
    """Of the trials that ran on another device."""
    best = getattr(result, "best_device", None)
    return {result.main: Rig(rig.case.replace(device=best), rig.seed)} if best else {}


def _sections(result: TankResult, rig: Rig) -> Iterator[tuple[str, Figure]]:
    series, summary, unit = result.series, result.summary, result.units
    shown = [name for name in result.runs if name in ("baseline", result.main)]
    main = series.isel(sea=0).sel(trial=result.main)
    if result.convergence and (trends := list(resolution.trends(summary))):
        yield "Against the particle spacing", plots.convergence(result.convergence.dp, trends)
    if result.curves and not isinstance(result, EnergyResult):
        yield "Learning", plots.learning(result)
    if isinstance(result, DecayResult):
        yield "Decay", plots.decay(result, rig.tank.interval)
    if isinstance(result, ResponseResult):
        yield "Response", plots.response(result)
    if isinstance(result, CoefficientsResult):
        yield "Coefficients, in SI units", plots.coefficients(result)
    if sweep := summary.get("sweep"):
        axes = sweep["damping"], sweep["power"], f"damping ({unit['damping']})"
        yield "Power against damping", plots.power_curve(*axes, unit["power"], result.pto_names)
    if power := summary.get("iteration_power"):
        steps = range(1, len(power) + 1)
        yield (
            "Gradient steps",
            plots.power_curve(steps, power, "step", unit["power"], result.pto_names),
        )
    if "gain" in summary:
        yield "Energy against the baselines", plots.energy(result)
    if rig.case.basin.gauges or not rig.bodies:
        yield "Waves", plots.gauges(main, len(rig.case.basin.gauges))
    if loads := plots.loads(main):
        yield "Loads", loads
    if "pressure" in series:
        yield "Pressure", plots.pressures(main)
    if result.energy_budget:
        yield "Energy budget", plots.energy_budget(main, unit["energy"])
    for n, efficiency in enumerate(result.runs[result.main].efficiency, start=1):
        yield (
            f"The PTO on {result.pto_names[n - 1]} over three periods",
            plots.histories(result, shown, n, efficiency),
        )
    if rig.is_linear:
        return
    if rig.bodies:
        yield "Hulls and their particles", plots.hulls(rig)
    rigs = _rigs(result, rig)
    ends = {name: (rigs.get(name, rig), result.runs[name].trajectories[0].end) for name in shown}
    yield "The flow", plots.flow(ends)
    if len(ends) > 1:
        yield "Kinetic energy", plots.flow(ends, kinetic_energy=True)


def _encoded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return base64.b64encode(buffer.getvalue()).decode()


def page(result: Result, rig: Rig | None, settings: str) -> str:
    sections = list(annual.pictures(result)) if isinstance(result, EnergyResult) else []
    view = None
    if rig is not None and isinstance(result, TankResult):
        sections += _sections(result, rig)
        view = scene.html(
            _rigs(result, rig).get(result.main, rig), result.runs[result.main].trajectories[0]
        )
    source = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(source).render(
        summary=result.summary,
        rig=rig,
        warnings=warnings(result),
        headlines=headlines(result),
        at_rest=device.at_rest(rig) if rig else (),
        pictures=[(title, _encoded(figure)) for title, figure in sections],
        view=view,
        settings=settings,
    )
