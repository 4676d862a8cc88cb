"""The report: one page that holds its own pictures."""

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import jinja2
import xarray
from matplotlib.figure import Figure

from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.reporting import annual, device, device_plots, plots
from jaxmarl_wec.reporting.headlines import headlines
from jaxmarl_wec.reporting.summary import ENERGY_TERMS
from jaxmarl_wec.workflows.results import Results
from jaxmarl_wec.workflows.scenario import Scenario


def _sections(
    scenario: Scenario, results: Results, series: xarray.Dataset, summary: dict[str, Any]
) -> Iterator[tuple[str, Figure]]:
    unit = summary["units"]
    shown = [name for name in results.trials if name in ("baseline", results.main)]
    if "annual_energy" in summary:
        yield from annual.pictures(summary)
    elif results.curves:
        yield "Learning", plots.learning(series, summary)
    if "decay" in summary:
        yield "Decay", device_plots.decay(summary, scenario.tank.interval)
    if "response" in summary:
        yield "Response", device_plots.response(summary)
    if "sweep" in summary:
        sweep = summary["sweep"]
        yield (
            "Power against damping",
            plots.power_curve(
                sweep["damping"], sweep["power"], f"damping ({unit['damping']})", unit["power"]
            ),
        )
    if power := summary.get("iteration_power"):
        yield (
            "Gradient steps",
            plots.power_curve(range(1, len(power) + 1), power, "step", unit["power"]),
        )
    if "gain" in summary:
        yield "Energy against the baselines", plots.energy(series, summary)
    if scenario.config.tank.gauges or not scenario.bodies:
        yield "Waves", plots.gauges(series, results.main, len(scenario.config.tank.gauges))
    if "pressure" in series:
        yield "Pressure", plots.pressures(series, results.main)
    if "energy_budget" in summary:
        yield (
            "Energy budget",
            plots.energy_budget(series, results.main, ENERGY_TERMS, unit["energy"]),
        )
    for number, efficiency in enumerate(scenario.efficiency, start=1):
        yield (
            f"Float {number} over three periods",
            plots.histories(series, summary, shown, number, efficiency),
        )
    if scenario.bodies:
        yield "Hulls and their particles", device_plots.hulls(scenario)
    ends = {name: results.trials[name].trajectories[0].end for name in shown}
    redesigned = {results.main: results.redesigned} if results.redesigned else {}
    yield "The flow", plots.flow(scenario, ends, own=redesigned)
    if len(ends) > 1:
        yield "Kinetic energy", plots.flow(scenario, ends, kinetic_energy=True, own=redesigned)


def _encoded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return base64.b64encode(buffer.getvalue()).decode()


def page(
    config: Config,
    summary: dict[str, Any],
    sections: Iterable[tuple[str, Figure]],
    settings: str,
    at_rest: Sequence[str] = (),
) -> str:
    source = Path(__file__).with_name("report.html.jinja").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        source
    )
    return template.render(
        summary=summary,
        config=config,
        headlines=headlines(summary),
        at_rest=at_rest,
        pictures=[(title, _encoded(figure)) for title, figure in sections],
        settings=settings,
    )


def report(
    scenario: Scenario,
    results: Results,
    series: xarray.Dataset,
    summary: dict[str, Any],
    settings: str,
) -> str:
    sections = _sections(scenario, results, series, summary)
    return page(scenario.config, summary, sections, settings, device.at_rest(scenario))
