"""`-m`: every combination of the keys, each in a folder of its own, and one table of them all."""

import dataclasses
import functools
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from omegaconf import DictConfig

import jaxsph
from jaxmarl_wec.cli import program
from jaxmarl_wec.running import run_folder
from jaxmarl_wec.settings import stored
from jaxmarl_wec.settings.jobs import Job
from jaxmarl_wec.settings.words import launchers, sources
from jaxmarl_wec.settings.words.overrides import expand_sweep, unquoted


@dataclasses.dataclass
class _Job:
    words: list[str]
    varied: dict[str, str]
    name: str
    message: str = ""  # Why it cannot run, or did not finish.

    @property
    def title(self) -> str:
        return ",".join(f"{key}={value}" for key, value in self.varied.items())


def _jobs(words: Sequence[str]) -> list[_Job]:
    combinations = expand_sweep(words)
    varies = [len(set(column)) > 1 for column in zip(*combinations, strict=True)]
    jobs = []
    for number, combination in enumerate(combinations):
        varied = [word for word, differs in zip(combination, varies, strict=True) if differs]
        name = re.sub(r"[^A-Za-z0-9=,.+-]", "_", ",".join(varied))[-120:]
        values = {key: unquoted(value) for key, _, value in (x.partition("=") for x in varied)}
        jobs.append(_Job(combination, values, f"{number}_{name}".rstrip("_")))
    return jobs


def _checked(command: str, job: _Job) -> tuple[str | None, int] | None:
    """Its `out` and its threads."""
    try:
        made = Job(command, job.words)
        with made.working():
            needs_tank = made.study.without_tank(made.case) is None
            threads = made.plan().task.rig.tank.threads if needs_tank else 1
    except jaxsph.SetupError as error:
        job.message = str(error)
        return None
    if made.keys["distributed"]:
        raise jaxsph.SetupError("A sweep cannot be distributed. Launch each job by itself.")
    return made.keys["out"], threads or 1


def _run(command: str, words: list[str]) -> str:
    """Why it failed, if it did."""
    try:
        program.run_one(command, words)
    except jaxsph.TankError as error:
        return str(error)
    except (MemoryError, RuntimeError) as error:
        return program.lack_of_memory(error)
    return ""


def _run_launched(command: str, jobs: list[list[str]], threads: int | None, number: int) -> str:
    if threads:
        os.environ.setdefault("JAXSPH_THREADS", str(threads))
    try:
        with program.as_program():
            return _run(command, jobs[number])
    except SystemExit:
        return "It was stopped, or could not write its folder. Repeat the command to go on."


def _is_done(command: str, job: _Job, folder: Path) -> bool:
    if not run_folder.is_finished(folder):
        return False
    try:
        stored.check_same(folder, command, Job(command, job.words).keys, None)
        print(f"Already finished: {folder}")
    except jaxsph.SetupError as error:
        job.message = str(error)
    return True


def _launch(command: str, due: list[_Job], settings: DictConfig, parent: Path, cores: int) -> None:
    sharing = launchers.jobs_at_once_here(settings, len(due), cores)
    threads = max(1, cores // sharing) if sharing > 1 else None
    task = functools.partial(_run_launched, command, [job.words for job in due], threads)
    logs = parent / ".launcher"
    print(f"Launching {len(due)} jobs. Their logs, if any, are in {logs}.", flush=True)
    try:
        messages = launchers.launch(settings, logs, task, len(due))
    except Exception as error:  # A launcher has errors of its own, as when a job is killed.
        cause = " ".join(str(error).split())[:300].rstrip(".")
        messages = [f"The launcher failed ({cause}). Repeat the command to go on."] * len(due)
    for job, message in zip(due, messages, strict=True):
        job.message = "" if run_folder.is_finished(parent / job.name) else message


def run_all(command: str, words: Sequence[str]) -> None:
    from jaxmarl_wec.reporting import multirun

    # JAX would reserve most of a card, both here and in each worker, which inherits this.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    typed = [word for word in words if word.lstrip("+").startswith("hydra")]
    jobs = _jobs([word for word in words if word not in typed])
    # A bad last job must not wait for all the others to show it.
    places = [place for job in jobs if (place := _checked(command, job))]
    if not places:
        raise jaxsph.SetupError(jobs[0].message)
    first = next(job for job in jobs if not job.message)
    settings = launchers.launcher_settings(sources.gather([*first.words, *typed]).of_hydra)
    out, cores = places[0]
    parent = run_folder.new_folder(command) if out is None else Path(out).expanduser()
    if parent.is_file() or (parent / "config.yaml").exists():
        raise jaxsph.SetupError(f"{parent} is a file or a single run. Choose another out.")
    multirun.require_own_table(parent, [job.name for job in jobs])
    for job in jobs:
        if job.message:
            print(f"Skipping {job.title}: {job.message}", file=sys.stderr)
        else:
            job.words = [*job.words, f"out='{parent / job.name}'"]
    due = [job for job in jobs if not job.message and not _is_done(command, job, parent / job.name)]
    try:
        if due and settings is not None:
            _launch(command, due, settings, parent, cores)
        for job in due if settings is None else ():
            print(f"Job {jobs.index(job) + 1} of {len(jobs)}: {job.title}", flush=True)
            job.message = _run(command, job.words)
    except KeyboardInterrupt:
        message = f"Stopped. To go on, repeat the command with out={parent}"
        raise KeyboardInterrupt(message) from None
    parent.mkdir(parents=True, exist_ok=True)
    multirun.write(parent, [multirun.Outcome(x.varied, parent / x.name, x.message) for x in jobs])
    print(f"Table: {parent / 'sweep.csv'}, with sweep.nc and sweep.png beside it.")
    if failed := [job for job in jobs if job.message]:
        count = f"{len(failed)} of {len(jobs)} jobs did not finish, and the table says why."
        program.fail(f"{count} The first is {failed[0].title}: {failed[0].message}", 1)
