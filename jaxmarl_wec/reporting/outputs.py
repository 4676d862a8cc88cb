"""Writes what a run shows: frames while it runs, and every result when it ends."""

import dataclasses
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jaxsph
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.reporting import annual
from jaxmarl_wec.reporting.summary import finite, heading, summarise
from jaxmarl_wec.storage import policy_files, run_folder
from jaxmarl_wec.storage.policy_files import Tuning
from jaxmarl_wec.workflows.results import Results
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario

_NOT_INHERITED = ("out", "run", "backend", "distributed", "duration", "output")


def frame_writer(scenario: Scenario, folder: Path) -> Callable[[jaxsph.State], None] | None:
    output = scenario.config.output
    if not (output.animation or output.frame_interval):
        return None
    from jaxmarl_wec.reporting import frames  # Matplotlib would delay every run's first step.

    return frames.frame_writer(scenario, folder)


def _policy_settings(scenario: Scenario, summary: dict[str, Any]) -> dict[str, Any]:
    """What a policy file must carry to be run, or evaluated, without its run folder."""
    env, pto = scenario.env(scenario.tank, scenario.rest), scenario.pto
    ranges = {
        "stiffness_range": getattr(pto.control, "stiffness_range", None),
        "force_range": getattr(pto.control, "force_range", None),
        "hold_damping": getattr(pto.control, "hold", None),
        "release_damping": getattr(pto.control, "release", None),
        "force_limit": pto.force_limit if pto.kind == "force" else None,
    }
    return {name: values.tolist() for name, values in ranges.items() if values is not None} | {
        "control": pto.kind,
        "history": env.history,
        "preview": env.preview,
        "preview_gauges": scenario.gauges[-len(scenario.floats) :] if env.preview else [],
        "interval": scenario.tank.interval,
        "amplitude": float(env.amplitude),
        "omega": float(env.omega),
        "base_damping": scenario.base_damping.tolist(),
        "damping_range": scenario.config.pto.range,
        "rate_limit": None if scenario.config.pto.rate_limit is None else pto.rate_limit.tolist(),
        "gauges": scenario.gauges[: 4 * len(scenario.floats)],
        "custom_observation": scenario.observe is not None,
        "tuning": dataclasses.asdict(
            Tuning(
                summary["tuned_damping"],
                summary["ceiling_gain"],
                summary["twin_error"],
                summary["ceiling_range"],
            )
        )
        if "ceiling_gain" in summary
        else None,
        "config": {
            key: value
            for key, value in dataclasses.asdict(scenario.config).items()
            if key not in _NOT_INHERITED
        },
    }


def _settings(folder: Path) -> str:
    return (folder / "config.yaml").read_text(encoding="utf-8")


def _finish(folder: Path, summary: dict[str, Any], page: str) -> None:
    if "annual_energy" in summary:
        annual.write(folder, summary)
    run_folder.write_text(folder / "report.html", page)
    # Last, because its presence marks the run as finished.
    run_folder.write_text(
        folder / "summary.json", json.dumps(summary, indent=1, allow_nan=False) + "\n"
    )


def write_results(command: str, runner: ResumableRunner, folder: Path, results: Results) -> None:
    from jaxmarl_wec.reporting import (
        frames,
        report,
        series,  # They take seconds to import.
    )

    summary, dataset = summarise(command, runner, results), series.series(runner.scenario, results)
    with run_folder.written_whole(folder / "series.nc") as partial:
        partial.write_bytes(dataset.to_netcdf(engine="h5netcdf"))
    if results.policy is not None:
        policy_files.write_policy(
            folder, results.policy, _policy_settings(runner.scenario, summary)
        )
    frames.write_animation(runner.scenario, folder)
    _finish(
        folder,
        summary,
        report.report(runner.scenario, results, dataset, summary, _settings(folder)),
    )
    frames.discard_pictures(folder)


def write_given_energy(config: Config, folder: Path, figures: dict[str, Any]) -> None:
    """Of a run that had a power matrix, and no tank."""
    from jaxmarl_wec.reporting import report

    summary = finite(heading("energy") | {"units": {"power": "kW"}} | figures)
    with run_folder.written_whole(folder / "series.nc") as partial:
        partial.write_bytes(annual.dataset(summary).to_netcdf(engine="h5netcdf"))
    _finish(
        folder, summary, report.page(config, summary, annual.pictures(summary), _settings(folder))
    )
