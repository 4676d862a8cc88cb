"""Reruns the paper's study, and writes its tables and figures. Repeat the command to resume.

    python experiments/paper.py 'runs=[masac_3,gradient_3]'

It writes tables.md and the figures beside the run folders. With compute=false, only what has
finished is tabulated. `keys` go to every run: 'keys=["resolution=medium"]'. Without keys it also
brings the tables of the manual and the README up to date, unless manual=false. ship=true puts the
first seed's policies into the package.
"""

import dataclasses
import json
from pathlib import Path

from study import running
from study.figures import write_figures
from study.plan import PLAN, SHIPPED_AS
from study.tables import filled, tables

import jaxmarl_wec
from jaxmarl_wec.cli import run_script
from jaxsph import SetupError

ROOT = Path(__file__).parents[1]
DIGESTS, PAGES = "experiments/study/results.json", ("README.md", "docs/results.md")


@dataclasses.dataclass
class Settings:
    runs: list[str] = dataclasses.field(
        default_factory=lambda: [name for name, entry in PLAN.items() if entry.table]
    )
    # Not 0, on which the settings were chosen.
    seeds: list[int] = dataclasses.field(default_factory=lambda: [1, 2, 3])
    keys: list[str] = dataclasses.field(default_factory=list)
    compute: bool = True
    out: str = "runs/paper"
    manual: bool = True
    ship: bool = False
    data: str | None = None  # The folder of measurements, which holds the sphere's coefficients.


def update_manual(root: Path, digests: running.Digests) -> None:
    digests = running.merged(json.loads((root / DIGESTS).read_text("utf-8")), digests)
    entries = (
        f'"{name}": [\n  ' + ",\n  ".join(map(json.dumps, seeds)) + "\n]"
        for name, seeds in digests.items()
    )
    (root / DIGESTS).write_text("{\n" + ",\n".join(entries) + "\n}\n", "utf-8")
    for page in (root / name for name in PAGES):
        page.write_text(filled(page.read_text("utf-8"), tables(digests)), "utf-8")


def study(settings: Settings) -> None:
    if unknown := set(settings.runs) - set(PLAN):
        raise SetupError(f"There is no run {unknown.pop()}. The runs are {', '.join(PLAN)}.")
    out = Path(settings.out)
    out.mkdir(parents=True, exist_ok=True)
    for name in settings.runs if settings.compute else ():
        for seed in settings.seeds[: 1 if PLAN[name].once else None]:
            running.finish(out, name, seed, settings.keys)
            running.add_linear_theory(out / f"{name}_seed{seed}", name, settings.data)
    # Every finished seed is reported, whichever were asked for this time.
    found = {name: sorted(out.glob(f"{name}_seed*/summary.json")) for name in PLAN}
    runs = {
        name: [jaxmarl_wec.load_run(path.parent) for path in paths]
        for name, paths in found.items()
        if paths
    }
    digests = {
        name: [running.digest(run) for run in seeds]
        for name, seeds in runs.items()
        if "gain" in seeds[0].summary
    }
    text = "\n".join(f"## {name}\n\n{table}" for name, table in tables(digests).items() if table)
    (out / "tables.md").write_text(text, encoding="utf-8")
    write_figures(runs, out / "figures")
    print(text)
    if settings.keys or not (settings.manual or settings.ship):
        return
    for name, seeds in runs.items():
        for run in seeds:  # Refuses one that an earlier call made with keys.
            running.finish(out, name, run.config["seed"], [])
    if settings.manual:
        update_manual(ROOT, digests)
    for name in SHIPPED_AS.keys() & runs.keys() if settings.ship else ():
        running.ship(runs[name][0], SHIPPED_AS[name])


if __name__ == "__main__":
    run_script(Settings, study)
