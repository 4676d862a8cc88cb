"""Carries out a job: it checks it, claims its folder, does the work and writes the results."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import jax

from jaxmarl_wec.host import on_the_host
from jaxmarl_wec.reporting import device, outputs
from jaxmarl_wec.running import policy_files, run_folder
from jaxmarl_wec.running.checkpoints import Store
from jaxmarl_wec.running.runner import Keeping, Leave, Runner
from jaxmarl_wec.settings import policies, stored
from jaxmarl_wec.settings.jobs import Job
from jaxmarl_wec.settings.keys.table import Keys
from jaxmarl_wec.studies.results import Result
from jaxmarl_wec.studies.study import carry_out


@contextlib.contextmanager
def _begun(job: Job, needs_folder: bool, inputs: dict[str, str], derived: Keys) -> Iterator[Any]:
    """Holds the job's folder, if it has one, and gives the fields that its result has of that."""
    keys = job.keys
    if keys["out"] is None and not needs_folder:
        config = stored.content(job.command, keys, inputs, derived)
        yield {"folder": None, "config": config, "wording": job.wording}
        return
    keys["out"] = keys["out"] or str(run_folder.new_folder(job.command))
    with run_folder.claimed(folder := Path(keys["out"]).expanduser()):
        stored.begin(folder, job.command, keys, inputs, derived)
        config = run_folder.read_config(folder)
        yield {"folder": folder.absolute(), "config": config, "wording": job.wording}


def _announce(job: Job, lines: Sequence[str], kind: str | None) -> None:
    for line in lines:
        print(job.wording(line), flush=True)
    for sentence in job.case.source.warnings:
        logging.getLogger("jaxwec").warning("%s", sentence)
    job.warn_of_ignored(kind)


def _in_tank(job: Job, needs_folder: bool, borrowed: Store, leave: Leave) -> Result | None:
    keys, plan = job.keys, job.plan()
    rig, film = plan.task.rig, outputs.Film(keys["output.frame_interval"], keys["output.animation"])
    film = outputs.Film() if rig.is_linear else film
    if jax.process_index() > 0:
        carry_out(plan.study, Runner(plan.task, Keeping(Path(keys["out"]).expanduser())))
        return None
    with _begun(job, needs_folder or any(film), plan.inputs, job.derived(plan)) as stamp:
        _announce(job, [*rig.seas.source.reading, *device.at_rest(rig)], rig.seas.source.kind)
        device.warn_of_capsizing(rig)
        folder = stamp["folder"] and Path(keys["out"]).expanduser()
        on_frame, forecasts = outputs.frame_writer(rig, folder, film), keys["resolution"] == "auto"
        forecasts &= not rig.is_linear
        keeping = Keeping(
            folder, keys["output.checkpoint_seconds"], on_frame, True, forecasts, leave
        )
        runner = Runner(plan.task, keeping)
        runner.borrow(borrowed)
        result = carry_out(plan.study, runner).replace(**stamp)
        if folder and (policy := getattr(result, "policy", None)):
            settings = policies.to_store(plan.task, result, keys, plan.inputs)
            policy_files.write_policy(folder, policy, settings)
        if folder:
            outputs.write(folder, result, rig, film)
    return result


def execute(
    job: Job, needs_folder: bool = True, borrowed: Store | None = None, leave: Leave = None
) -> Result | None:
    """None on the hosts that only help; the first one writes the folder.

    `borrowed` holds parts of another run, for `Runner.borrow`. `leave` is as for `Keeping`.
    """
    with job.working():
        if job.keys["out"] is not None and jax.process_index() == 0:
            run_folder.check_usable(Path(job.keys["out"]).expanduser())
        if (known := job.study.without_tank(job.case)) is None:
            with on_the_host() if job.case.basin.is_linear else contextlib.nullcontext():
                return _in_tank(job, needs_folder, borrowed or {}, leave)
        if jax.process_index() > 0:
            return None
        with _begun(job, needs_folder, job.own_inputs, {}) as stamp:
            warned = job.case.source.warnings
            _announce(job, [line for line in known.site.reading if line not in warned], None)
            result = known.replace(**stamp)
            if result.folder:
                outputs.write(result.folder, result)
        return result
