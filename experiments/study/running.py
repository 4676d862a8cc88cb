"""Makes the study's runs, and keeps the few figures of each that its tables need."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any, cast

from validation.controls import linear_powers
from validation.linear_floats import box, sphere

from jaxmarl_wec import Train, api
from jaxmarl_wec.execution import execute
from jaxmarl_wec.running import policy_files, run_folder
from jaxmarl_wec.running.checkpoints import Checkpoints, Store
from jaxmarl_wec.settings import stored
from jaxmarl_wec.settings.jobs import Job
from study.plan import PLAN

Digests = dict[str, list[dict[str, Any]]]  # By entry, one for each seed.

_SHARED_PARTS = ("warm-up", "twin_fit", "baseline_", "tuned_baseline_", "retuned_")
_KEPT = """gain gain_error gain_vs_tuned gain_vs_tuned_error gain_by_float gain_by_float_error
    gain_from_start gain_from_start_error
    evaluation_runs ceiling_gain ceiling_range twin_error damping_change chatter""".split()
_LINEAR = "linear_theory.json"
_KEPT_OF_TRIALS = ("mean_power", "peak_force", "stroke")


def shared_parts(folder: Path) -> Store:
    parts = Checkpoints(folder / "checkpoints").latest()
    return {name: part for name, part in parts.items() if name.startswith(_SHARED_PARTS)}


def finish(out: Path, name: str, seed: int, keys: list[str]) -> None:
    entry, folder = PLAN[name], out / f"{name}_seed{seed}"
    command, *words = entry.words.split()
    words += [*keys, f"seed={seed}", f"out={folder}"]
    if entry.policy_of:
        finish(out, entry.policy_of, seed, keys)
        words.append(f"run={out / f'{entry.policy_of}_seed{seed}'}")
    job = Job(command, words)
    if run_folder.is_finished(folder):
        stored.check_same(folder, command, job.keys, None)
        return
    borrowed = None
    if entry.like and run_folder.is_finished(out / f"{entry.like}_seed{seed}"):
        finish(out, entry.like, seed, keys)  # Which checks that it had the same keys.
        borrowed = shared_parts(out / f"{entry.like}_seed{seed}")
        if entry.policy_of and "retuned_try_0" in borrowed:  # A policy brings its last constants.
            borrowed = {k: x for k, x in borrowed.items() if not k.startswith("tuned_")}
    print("jaxwec", command, *words, flush=True)
    execute(job, borrowed=borrowed)


def add_linear_theory(folder: Path, name: str, data: str | None) -> None:
    """The power of the run's baselines in linear theory, in waves as high as the tank made them."""
    if PLAN[name].table != "controls" or (folder / _LINEAR).exists():
        return
    run = api.load_run(folder)
    study, task, _ = Job("train", [f"settings={folder / 'config.yaml'}"]).plan()
    rig, steps = task.rig, cast(Train, study).ensemble(task.rig).steps
    if rig.tank.dim == 3 and data is None:
        print("The sphere's linear theory needs data=PATH, the folder of measurements.")
        return
    (one,), depth = rig.bodies, rig.case.basin.depth
    body = sphere(Path(str(data))) if rig.tank.dim == 3 else box(one.diameter, one.draft, depth)
    share = run.summary.get("reached_height", rig.sea.height) / rig.sea.height
    powers = linear_powers(task, body, run.summary["evaluation_runs"], steps, share)
    (folder / _LINEAR).write_text(json.dumps(powers), "utf-8")


def digest(run: api.Run) -> dict[str, Any]:
    summary = run.summary
    kept = {key: summary[key] for key in _KEPT if key in summary}
    trials = {"ours": summary, "baseline": summary["trials"]["baseline"]}
    for name, figures in trials.items():
        kept[name] = {key: figures[key] for key in _KEPT_OF_TRIALS}
    if "learning" in summary:
        kept["training_seconds"] = summary["learning"][-1]["sph_seconds"]
    if run.config["pto"]["control"] != "damping" or run.config["pto"]["efficiency"] != 1:
        kept |= {"baselines": summary["baselines"], "gain_on_twin": summary.get("gain_on_twin")}
        kept |= {key: summary[key] for key in ("time_on_stops", "peak_to_mean_power")}
        if (run.folder / _LINEAR).exists():
            kept["linear"] = json.loads((run.folder / _LINEAR).read_text("utf-8"))
    rounded = json.loads(json.dumps(kept), parse_float=lambda text: float(f"{float(text):.4g}"))
    return {"seed": run.config["seed"], **rounded}


def merged(earlier: Digests, later: Digests) -> Digests:
    """In the plan's order. A seed that was run again replaces its earlier figures."""
    by_seed = {
        name: {one["seed"]: one for one in [*earlier.get(name, []), *later.get(name, [])]}
        for name in PLAN
    }
    return {name: [seeds[n] for n in sorted(seeds)] for name, seeds in by_seed.items() if seeds}


def ship(run: api.Run, name: str) -> None:
    """Puts the run's policy into the package, without the folder that it was trained in."""
    policy, settings = policy_files.read_policy(run.folder / "policy.npz")
    settings["config"]["out"] = None
    with tempfile.TemporaryDirectory() as folder:
        policy_files.write_policy(Path(folder), policy, settings)
        shutil.copyfile(Path(folder, "policy.npz"), policy_files.SHIPPED / f"{name}.npz")
