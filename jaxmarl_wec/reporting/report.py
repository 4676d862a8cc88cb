"""The report: one page that holds its own pictures."""

import base64
import io
from collections.abc import Iterator
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from jaxmarl_wec.measuring.figures import ENERGY_TERMS
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.reporting import annual, device, device_plots, plots
from jaxmarl_wec.reporting.headlines import headlines
from jaxmarl_wec.studies.energy import EnergyResult
from jaxmarl_wec.studies.results import Result, TankResult


def _sections(result: TankResult, rig: Rig) -> Iterator[tuple[str, Figure]]:
    series, summary, unit = result.series, result.summary, result.units
    shown = [name for name in result.runs if name in ("baseline", result.main)]
    if result.curves and not isinstance(result, EnergyResult):
        yield "Learning", plots.learning(series, summary)
    if "decay" in summary:
        yield "Decay", device_plots.decay(summary, rig.tank.interval)
    if "response" in summary:
        yield "Response", device_plots.response(summary)
    if sweep := summary.get("sweep"):
        axes = sweep["damping"], sweep["power"], f"damping ({unit['damping']})"
        yield "Power against damping", plots.power_curve(*axes, unit["power"])
    if power := summary.get("iteration_power"):
        steps = range(1, len(power) + 1)
        yield "Gradient steps", plots.power_curve(steps, power, "step", unit["power"])
    if "gain" in summary:
        yield "Energy against the baselines", plots.energy(series, summary)
    if rig.case.basin.gauges or not rig.bodies:
        yield "Waves", plots.gauges(series, result.main, len(rig.case.basin.gauges))
    if "pressure" in series:
        yield "Pressure", plots.pressures(series, result.main)
    if "energy_budget" in summary:
        yield (
            "Energy budget",
            plots.energy_budget(series, result.main, ENERGY_TERMS, unit["energy"]),
        )
    for number, efficiency in enumerate(result.runs[result.main].efficiency, start=1):
        figure = plots.histories(series, summary, shown, number, efficiency)
        yield f"Float {number} over three periods", figure
    if rig.bodies:
        yield "Hulls and their particles", device_plots.hulls(rig)
    ends = {name: result.runs[name].trajectories[0].end for name in shown}
    best = getattr(result, "best_device", None)
    redesigned = {result.main: Rig(rig.case.replace(device=best), rig.seed)} if best else {}
    yield "The flow", plots.flow(rig, ends, own=redesigned)
    if len(ends) > 1:
        yield "Kinetic energy", plots.flow(rig, ends, kinetic_energy=True, own=redesigned)


def _encoded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return base64.b64encode(buffer.getvalue()).decode()


def page(result: Result, rig: Rig | None, settings: str) -> str:
    sections = annual.pictures(result) if isinstance(result, EnergyResult) else []
    if rig is not None and isinstance(result, TankResult):
        sections += _sections(result, rig)
    source = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(source).render(
        summary=result.summary,
        rig=rig,
        headlines=headlines(result),
        at_rest=device.at_rest(rig) if rig else (),
        pictures=[(title, _encoded(figure)) for title, figure in sections],
        settings=settings,
    )
