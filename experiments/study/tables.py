"""Tables of whichever runs have finished."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from benchmarks.learning import update_milliseconds
from jaxtyping import Float

from jaxmarl_wec.api import Run
from jaxmarl_wec.config.overrides import from_stored
from jaxmarl_wec.workflows.scenario import Scenario
from jaxmarl_wec.workflows.training import budget
from study.plan import PAPERS_PROTOCOL, PLAN, ROUTES, Runs


def _table(header: str, rows: Iterable[Iterable[Any]]) -> str:
    lines = [header.split("|"), ["---"] * (header.count("|") + 1), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _percent(values: Iterable[float]) -> str:
    points = 100 * np.array(list(values))
    return f"{points.mean():+.1f}" + (f" ± {points.std(ddof=1):.1f}" if len(points) > 1 else "")


def _mean(runs: list[Run], *keys: str) -> Any:
    values: list[Any] = [run.summary for run in runs]
    for key in keys:
        values = [value[key] for value in values]
    return np.mean(values, axis=0)


def _gain_rows(runs: Runs) -> Iterator[list[Any]]:
    for name, seeds in runs.items():
        summaries, paper = [run.summary for run in seeds], PLAN[name].papers_gain
        yield [
            f"`{name}`",
            "" if paper is None else f"{100 * paper:+.1f}",
            _percent(summary["gain"] for summary in summaries),
            ", ".join(f"{_percent([run.summary['gain']])} ({run.config['seed']})" for run in seeds),
            _percent(summary["gain_vs_tuned"] for summary in summaries),
            f"{100 * _mean(seeds, 'share_of_ceiling'):.0f}",
            f"{100 * _mean(seeds, 'twin_error').max():.0f}",
            f"{_mean(seeds, 'wall_seconds'):.0f}",
        ]


def _float_rows(runs: Runs) -> Iterator[list[Any]]:
    for name, seeds in runs.items():
        ours, base = (
            [_mean(seeds, "trials", trial, key) for key in ("energy", "peak_force", "stroke")]
            for trial in ("policy", "baseline")
        )
        for n, (e, force, stroke, e0, force0, stroke0) in enumerate(
            zip(*ours, *base, strict=True), start=1
        ):
            yield [
                f"`{name}`",
                n,
                f"{e:.0f}",
                f"{e0:.0f}",
                f"{e - e0:+.0f}",
                _percent([e / e0 - 1]),
                f"{force:.0f} ({force0:.0f})",
                f"{stroke:.3f} ({stroke0:.3f})",
            ]


def learning(seeds: list[Run], key: str) -> Float[np.ndarray, "seeds points"]:
    return np.array([[point[key] for point in run.summary["learning"]] for run in seeds])


def _route_rows(runs: Runs) -> Iterator[list[Any]]:
    for name in (name for name in ROUTES if name in runs):
        episode, simulated, wall, gain = (
            learning(runs[name], key).T
            for key in ("episode", "sph_seconds", "wall_seconds", "gain")
        )
        for row in zip(episode, simulated, wall, gain, strict=True):
            yield [
                ROUTES[name],
                row[0][0],
                f"{row[1].mean():.0f}",
                f"{row[2].mean():.0f}",
                _percent(row[3]),
                len(row[3]),
            ]


def _time_rows(runs: Runs) -> Iterator[list[Any]]:
    """One compiled loop holds both, so learning's part comes from timing an update alone."""
    update = functools.cache(update_milliseconds)
    for name in (name for name in PAPERS_PROTOCOL if name in runs):
        config = runs[name][0].config
        scenario = Scenario(from_stored(config))
        actions = budget.sph_episodes(scenario) * scenario.episode_steps
        updates = max(actions - config["masac"]["min_replay"], 0)
        learned = updates * update(len(scenario.floats)) / 1000
        loop = _mean(runs[name], "loop_seconds")
        yield [
            f"`{name}`",
            f"{loop - learned:.0f}",
            f"{learned:.0f}",
            f"{100 * learned / loop:.0f}",
        ]


def tables(runs: Runs) -> str:
    gains = {name: seeds for name, seeds in runs.items() if "gain" in seeds[0].summary}
    return "\n".join(
        [
            _table(
                "Run|Paper (%)|Gain (%)|Each run (seed)|Over tuned constants (%)|Share of ceiling "
                "(%)|Twin's error (%)|Wall (s)",
                _gain_rows(gains),
            ),
            _table(
                "Run|Float|E|E0|ΔE|Gain (%)|Peak force (baseline)|Stroke (baseline)",
                _float_rows(gains),
            ),
            _table("Route|SPH episodes|SPH seconds|Wall (s)|Gain (%)|Seeds", _route_rows(runs)),
            _table("Run|SPH (s)|Learning (s)|Learning (%)", _time_rows(runs)),
        ]
    )
