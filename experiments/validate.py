"""Runs the validation cases, and writes a picture for each and one table.

    python experiments/validate.py data=PATH 'cases=[regular,dam_break]'

Cases that `out` already holds are not run again.
"""

import dataclasses
import json
from pathlib import Path

from matplotlib.figure import Figure
from validation import CASES, NEED_DATA
from validation.common import Row

from jaxmarl_wec.cli import run_script
from jaxsph import SetupError


@dataclasses.dataclass
class Settings:
    cases: list[str] = dataclasses.field(default_factory=lambda: list(CASES))
    data: str | None = None
    out: str = "runs/validation"


def run_case(name: str, data: str | None, out: Path) -> None:
    figure = Figure(figsize=(10, 3), layout="constrained")
    rows = CASES[name](figure, Path(str(data))) if name in NEED_DATA else CASES[name](figure)  # type: ignore[operator]
    if any(axes.get_legend_handles_labels()[0] for axes in figure.axes):
        figure.legend(loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(out / f"{name}.png", dpi=80)
    (out / f"{name}.json").write_text(json.dumps(rows))


def table(out: Path) -> str:
    lines = ["| Case | Figure | Value | Reference | Error | dp (m) |", "|---|---|---|---|---|---|"]
    for name in (name for name in CASES if (out / f"{name}.json").exists()):
        for row in map(Row._make, json.loads((out / f"{name}.json").read_text())):
            against = (
                " | " if row.error is None else f"{row.reference:.4g} | {100 * row.error:+.1f} %"
            )
            dp = f"{row.dp:g}" if row.dp else ""
            lines.append(f"| `{name}` | {row.figure} | {row.value:.4g} | {against} | {dp} |")
    return "\n".join(lines) + "\n"


def validate(settings: Settings) -> None:
    if unknown := set(settings.cases) - set(CASES):
        raise SetupError(f"There is no case {unknown.pop()}. The cases are {', '.join(CASES)}.")
    if settings.data is not None and not Path(settings.data).is_dir():
        raise SetupError(f"data={settings.data} is not a folder.")
    out = Path(settings.out)
    out.mkdir(parents=True, exist_ok=True)
    for name in settings.cases:
        if name in NEED_DATA and settings.data is None:
            print(f"Skipping {name}: give data=PATH, the folder of measurements.")
        elif not (out / f"{name}.json").exists():
            print(f"Running {name}", flush=True)
            run_case(name, settings.data, out)
    (out / "table.md").write_text(table(out), encoding="utf-8")
    print(table(out))


if __name__ == "__main__":
    run_script(Settings, validate)
