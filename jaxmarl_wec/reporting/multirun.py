"""The one table, and the plot, of all the runs of a `-m` sweep."""

import contextlib
import csv
import hashlib
import io
import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray
from matplotlib.figure import Figure

from jaxmarl_wec.options import require
from jaxmarl_wec.running import run_folder

# The figures with their unit, or with the name under which the summary has that.
_FIGURES = {
    "total_power": "power",
    "annual_energy annual_energy_error": "kWh",
    "gain gain_error gain_vs_tuned gain_vs_tuned_error": "1",
    "mean_power mean_power_error": "power",
    "energy": "energy",
    "heave_amplitude stroke": "travel",
    "natural_period": "s",
    "damping_ratio": "1",
    "peak_force": "force",
    "best_damping": "damping",
    "wave_height target_height": "m",
    "target_period wall_seconds": "s",
}
_MOST_LINES = 10
_FILES = ("sweep.csv", "sweep.nc", "sweep.png")


class Outcome(NamedTuple):
    varied: dict[str, str]
    folder: Path
    message: str  # Why it did not finish.


def _as_numbers(texts: list[str]) -> np.ndarray | list[str]:
    """If every one is a finite number."""
    with contextlib.suppress(ValueError):
        if np.isfinite(numbers := np.array(texts, float)).all():
            return numbers
    return texts


def _summary(outcome: Outcome) -> dict[str, Any]:
    if outcome.message:
        return {}
    summary = run_folder.read_summary(outcome.folder)
    if "annual_energy" in summary:  # Its other figures mix several seas.
        kept = "units", "annual_energy", "annual_energy_error", "wall_seconds", "valid", "warnings"
        return {key: summary.get(key) for key in kept}
    power = summary.get("mean_power")
    return summary | {"total_power": sum(power) if power else None}


def _variable(name: str, unit: str, summaries: list[dict[str, Any]]) -> xarray.DataArray | None:
    values = [np.array(summary.get(name), float) for summary in summaries]
    if any(x.ndim > 1 for x in values) or not any(np.isfinite(x).any() for x in values):
        return None
    # A sweep over the case has runs in 2-D and in 3-D.
    units = {({"travel": "m"} | one["units"]).get(unit, unit) for one in summaries if one}
    attributes = {"units": " or ".join(sorted(units))}
    if not any(x.ndim for x in values):
        return xarray.DataArray(values, dims="run", attrs=attributes)
    table = np.transpose(list(itertools.zip_longest(*map(np.ravel, values), fillvalue=np.nan)))
    dimension = "gauge" if name == "wave_height" else "float"
    numbers = {dimension: np.arange(1, table.shape[1] + 1)}
    return xarray.DataArray(table, numbers, ("run", dimension), attrs=attributes)


def table(outcomes: Sequence[Outcome]) -> xarray.Dataset:
    summaries = list(map(_summary, outcomes))
    texts = {key: [one.varied[key] for one in outcomes] for key in outcomes[0].varied}
    keys = {key: ("run", _as_numbers(values)) for key, values in texts.items()}
    units = {name: unit for names, unit in _FIGURES.items() for name in names.split()}
    figures = {name: _variable(name, unit, summaries) for name, unit in units.items()}
    warned = [summary.get("warnings") or () for summary in summaries]
    verdicts = ["" if x.get("valid") is None else str(x["valid"]).lower() for x in summaries]
    return xarray.Dataset(
        {"status": ("run", ["failed" if one.message else "finished" for one in outcomes])}
        | {"valid": ("run", verdicts)}
        | {name: figure for name, figure in figures.items() if figure is not None}
        | {"folder": ("run", [one.folder.name for one in outcomes])}
        | {"message": ("run", [one.message for one in outcomes])}
        | {"warnings": ("run", [" ".join(x["message"] for x in one) for one in warned])},
        {"run": np.arange(len(outcomes))} | keys,
        {"format_version": run_folder.FORMAT_VERSION},
    )


def _cell(value: Any) -> str:
    if not isinstance(value, str):
        return "" if np.isnan(value) else f"{value:.10g}"
    # A spreadsheet would run such a text as a formula.
    return f"'{value}" if value.lstrip()[:1] in tuple("=+-@") else value


def as_csv(dataset: xarray.Dataset) -> str:
    columns = {}
    for name in (*(key for key in dataset.coords if "run" in dataset[key].dims), *dataset):
        values = dataset[name].values
        if values.ndim == 1 or values.shape[1] == 1:
            columns[name] = values.ravel().tolist()
        else:
            columns |= {f"{name}_{n}": x.tolist() for n, x in enumerate(values.T, start=1)}
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([columns, *(map(_cell, row) for row in zip(*columns.values(), strict=True))])
    return text.getvalue()


def plot(dataset: xarray.Dataset, keys: list[str]) -> Figure:
    """Against the key with most values, with a line for each combination of the others."""
    along = max(keys, key=lambda key: (key != "seed", len(set(dataset[key].values))), default="run")
    others, runs = [key for key in keys if key != along], range(dataset.sizes["run"])
    labels = [", ".join(f"{k}={_cell(dataset[k].values[n].item())}" for k in others) for n in runs]
    shown = [name for name in ("total_power", "gain", "wave_height") if name in dataset]
    figure = Figure(figsize=(9, 3.2 * max(len(shown), 1)), layout="constrained")
    panels = figure.subplots(len(shown) or 1, squeeze=False)[:, 0]
    for axes, name in zip(panels, shown, strict=False):
        x, y = dataset[along].values, dataset[name].values.reshape(len(labels), -1)[:, 0]
        is_text = x.dtype.kind == "U"
        x = np.char.replace(x, "$", r"\$") if is_text else x
        errors = dataset[f"{name}_error"].values if f"{name}_error" in dataset else np.nan * y
        for label in dict.fromkeys(labels):
            rows = np.flatnonzero(np.array(labels) == label)
            rows = rows if is_text else rows[np.argsort(x[rows])]
            style, text = "o" if is_text else "o-", label.replace("$", r"\$")
            axes.errorbar(x[rows], y[rows], errors[rows], fmt=style, capsize=3, label=text)
        unit = dataset[name].attrs["units"]
        axes.set(xlabel=along, ylabel=name.replace("_", " ") + f" ({unit})" * (unit != "1"))
        if 1 < len(set(labels)) <= _MOST_LINES:
            axes.legend(frameon=False, fontsize="small")
    return figure


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _earlier(folder: Path) -> xarray.Dataset | None:
    with contextlib.suppress(OSError, ValueError):
        found = xarray.load_dataset(folder / "sweep.nc", engine="h5netcdf", decode_timedelta=False)
        if "format_version" in found.attrs and {"status", "folder", "message"} <= set(found):
            return found
    return None


def require_own_table(folder: Path, jobs: Sequence[str]) -> None:
    """A table is only replaced by one that holds all its finished runs, and never once edited."""
    earlier, advice = _earlier(folder), "Move it, or choose another out."
    paths = [path for path in (folder / name for name in _FILES) if os.path.lexists(path)]
    if earlier is None:
        require(not paths, f"{paths and paths[0]} is not this sweep's, so it is kept. {advice}")
        return
    finished = earlier["folder"].values[earlier["status"].values == "finished"]
    fault = f"{folder / 'sweep.csv'} is the table of a sweep with other jobs, so it is kept."
    require(set(finished) <= set(jobs), f"{fault} Add those jobs, or choose another out.")
    digests = {".csv": _digest(as_csv(earlier).encode()), ".png": earlier.attrs.get("plot_sha256")}
    for path in (path for path in paths if digests.get(path.suffix)):
        is_as_written = path.is_file() and _digest(path.read_bytes()) == digests[path.suffix]
        require(is_as_written, f"{path} has been changed since the sweep wrote it. {advice}")


def write(folder: Path, outcomes: Sequence[Outcome]) -> None:
    dataset = table(outcomes)
    plot(dataset, list(outcomes[0].varied)).savefig(picture := io.BytesIO(), format="png", dpi=110)
    dataset.attrs["plot_sha256"] = _digest(picture.getvalue())
    for name in ("sweep.csv", "sweep.png"):  # If this is stopped, what is left agrees with itself.
        (folder / name).unlink(missing_ok=True)
    run_folder.write_netcdf(folder / "sweep.nc", dataset)
    run_folder.write_text(folder / "sweep.csv", as_csv(dataset))
    with run_folder.written_whole(folder / "sweep.png") as partial:
        partial.write_bytes(picture.getvalue())
