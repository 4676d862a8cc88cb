"""Reruns the paper's study, and writes its tables and figures. Repeat the command to resume.

    python experiments/paper.py 'runs=[masac_3,gradient_3,twin_3]'

Each run's own report has its time histories, flow fields and accumulated energy; that of
`sweep` has power against damping. With compute=false, only what has finished is tabulated.
"""

import dataclasses
from pathlib import Path

from benchmarks.learning import update_milliseconds
from study import outputs
from study.plan import PLAN

import jaxmarl_wec
from jaxmarl_wec.cli import run_script
from jaxsph import SetupError


@dataclasses.dataclass
class Settings:
    runs: list[str] = dataclasses.field(default_factory=lambda: list(PLAN))
    # Not 0, on which the settings were chosen.
    seeds: list[int] = dataclasses.field(default_factory=lambda: [1, 2, 3])
    compute: bool = True
    out: str = "runs/paper"


def finish(out: Path, name: str, seed: int) -> None:
    entry, folder = PLAN[name], out / f"{name}_seed{seed}"
    if (folder / "summary.json").exists():
        return
    words = [*entry.words.split(), f"seed={seed}", f"out={folder}"]
    if entry.policy_of:
        finish(out, entry.policy_of, seed)
        words.append(f"run={out / f'{entry.policy_of}_seed{seed}'}")
    print("jaxwec", *words, flush=True)
    jaxmarl_wec.run(*words)


def study(settings: Settings) -> None:
    if unknown := set(settings.runs) - set(PLAN):
        raise SetupError(f"There is no run {unknown.pop()}. The runs are {', '.join(PLAN)}.")
    out = Path(settings.out)
    out.mkdir(parents=True, exist_ok=True)
    for name in settings.runs if settings.compute else ():
        for seed in settings.seeds[: 1 if PLAN[name].once else None]:
            finish(out, name, seed)
    # Every finished seed is reported, whichever were asked for this time.
    found = {name: sorted(out.glob(f"{name}_seed*/summary.json")) for name in PLAN}
    runs = {
        name: [jaxmarl_wec.load_run(path.parent) for path in paths]
        for name, paths in found.items()
        if paths
    }
    text = outputs.tables(
        runs, {n: update_milliseconds(n) for n in (1, 2, 3) if f"masac_{n}" in runs}
    )
    (out / "tables.md").write_text(text, encoding="utf-8")
    outputs.routes(runs).savefig(out / "routes.png", dpi=80)
    outputs.rewards(runs).savefig(out / "rewards.png", dpi=80)
    print(text)


if __name__ == "__main__":
    run_script(Settings, study)
