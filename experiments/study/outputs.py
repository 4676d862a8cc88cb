"""Tables and figures of whichever runs have finished."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from jaxmarl_wec.cli.api import Run
from study.plan import PLAN, ROUTES

Runs = dict[str, list[Run]]  # By entry, one for each seed.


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
            ", ".join(f"{100 * summary['gain']:+.1f}" for summary in summaries),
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


def _learning(seeds: list[Run], key: str) -> np.ndarray:
    return np.array([[point[key] for point in run.summary["learning"]] for run in seeds])


def _route_rows(runs: Runs) -> Iterator[list[Any]]:
    for name in (name for name in ROUTES if name in runs):
        episode, simulated, wall, gain = (
            _learning(runs[name], key).T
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


def tables(runs: Runs, update_milliseconds: dict[int, float]) -> str:
    runs = {name: seeds for name, seeds in runs.items() if name != "sweep"}
    split = []
    for name in (f"masac_{n}" for n in update_milliseconds if f"masac_{n}" in runs):
        updates = (
            runs[name][0].series.sizes["sph_episode"] * 100
            - runs[name][0].config["masac"]["min_replay"]
        )
        learning, loop = (
            updates * update_milliseconds[int(name[-1])] / 1000,
            _mean(runs[name], "loop_seconds"),
        )
        split.append(
            [
                f"`{name}`",
                f"{loop - learning:.0f}",
                f"{learning:.0f}",
                f"{100 * learning / loop:.0f}",
            ]
        )
    return "\n".join(
        [
            _table(
                "Run|Paper (%)|Gain (%)|By seed|Over tuned constants (%)|Share of ceiling "
                "(%)|Twin's error (%)|Wall (s)",
                _gain_rows(runs),
            ),
            _table(
                "Run|Float|E|E0|ΔE|Gain (%)|Peak force (baseline)|Stroke (baseline)",
                _float_rows(runs),
            ),
            _table("Route|SPH episodes|SPH seconds|Wall (s)|Gain (%)|Seeds", _route_rows(runs)),
            _table("Run|SPH (s)|Learning (s)|Learning (%)", split),
        ]
    )


def routes(runs: Runs) -> Figure:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    labels = {"sph_seconds": "simulated SPH seconds", "wall_seconds": "wall time (s)"}
    for axes, (key, label) in zip(figure.subplots(1, 2, sharey=True), labels.items(), strict=True):
        for colour, name in enumerate(name for name in ROUTES if name in runs):
            x, gain = _learning(runs[name], key), 100 * _learning(runs[name], "gain")
            axes.plot(x.mean(axis=0), gain.mean(axis=0), f"C{colour}o-", label=ROUTES[name])
            axes.plot(x, gain, f"C{colour}.", alpha=0.4)
        axes.set(xlabel=label, ylabel="gain in SPH (%)", xlim=0)
    figure.axes[0].legend(frameon=False)
    return figure


def rewards(runs: Runs) -> Figure:
    """The mean over seeds, with a band of one standard deviation."""
    names = [
        name for name in ("masac_1", "masac_2", "masac_3", "masac_irregular_3d") if name in runs
    ]
    figure = Figure(figsize=(10, 3), layout="constrained")
    for axes, name in zip(
        figure.subplots(1, max(len(names), 1), squeeze=False)[0], names, strict=False
    ):
        curves = np.array([run.series["sph_training_reward"] for run in runs[name]])
        episode = np.arange(1, curves.shape[1] + 1)
        for number, (mean, spread) in enumerate(
            zip(curves.mean(axis=0).T, curves.std(axis=0).T, strict=True), start=1
        ):
            axes.plot(episode, mean, label=f"float {number}")
            axes.fill_between(episode, mean - spread, mean + spread, alpha=0.25)
        axes.set(title=name, xlabel="episode", ylabel="mean reward")
        axes.legend(frameon=False)
    return figure
