"""Reruns the paper's study, and writes its tables and figures. Repeat the command to resume.

    python experiments/paper.py 'runs=[masac_3,gradient_3,twin_3]'

It writes tables.md and the figures beside the run folders. With compute=false, only what has
finished is tabulated. `keys` go to every run: 'keys=["resolution=medium"]'.
"""

import dataclasses
from pathlib import Path

from study.figures import write_figures
from study.plan import PLAN
from study.tables import tables

import jaxmarl_wec
from jaxmarl_wec.api import settings_for
from jaxmarl_wec.cli import run_script
from jaxmarl_wec.storage import run_folder
from jaxsph import SetupError


@dataclasses.dataclass
class Settings:
    runs: list[str] = dataclasses.field(default_factory=lambda: list(PLAN))
    # Not 0, on which the settings were chosen.
    seeds: list[int] = dataclasses.field(default_factory=lambda: [1, 2, 3])
    keys: list[str] = dataclasses.field(default_factory=list)
    compute: bool = True
    out: str = "runs/paper"


def finish(out: Path, name: str, seed: int, keys: list[str]) -> None:
    entry, folder = PLAN[name], out / f"{name}_seed{seed}"
    command, *words = entry.words.split()
    words += [*keys, f"seed={seed}", f"out={folder}"]
    if entry.policy_of:
        finish(out, entry.policy_of, seed, keys)
        words.append(f"run={out / f'{entry.policy_of}_seed{seed}'}")
    if run_folder.is_finished(folder):
        run_folder.check_same(folder, command, settings_for(command, words), None)
    else:
        print("jaxwec", command, *words, flush=True)
        jaxmarl_wec.run(command, *words)


def study(settings: Settings) -> None:
    if unknown := set(settings.runs) - set(PLAN):
        raise SetupError(f"There is no run {unknown.pop()}. The runs are {', '.join(PLAN)}.")
    out = Path(settings.out)
    out.mkdir(parents=True, exist_ok=True)
    for name in settings.runs if settings.compute else ():
        for seed in settings.seeds[: 1 if PLAN[name].once else None]:
            finish(out, name, seed, settings.keys)
    # Every finished seed is reported, whichever were asked for this time.
    found = {name: sorted(out.glob(f"{name}_seed*/summary.json")) for name in PLAN}
    runs = {
        name: [jaxmarl_wec.load_run(path.parent) for path in paths]
        for name, paths in found.items()
        if paths
    }
    text = tables(runs)
    (out / "tables.md").write_text(text, encoding="utf-8")
    write_figures(runs, out)
    print(text)


if __name__ == "__main__":
    run_script(Settings, study)
