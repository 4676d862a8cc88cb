"""Runs a sweep's jobs through one of Hydra's launcher plugins."""

import contextlib
import functools
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.types import HydraContext
from omegaconf import DictConfig, open_dict
from omegaconf.errors import OmegaConfBaseException

from jaxmarl_wec.settings.words.files import Entry
from jaxmarl_wec.settings.words.overrides import quoted
from jaxsph import SetupError

# A launcher makes a folder and a log for each job, which the run folders make needless.
_QUIET = ["hydra/hydra_logging=none", "hydra/job_logging=none", "hydra.output_subdir=null"]
# What a file may set. Others name a function to call, or become lines of a shell script.
_PLAIN_FIELDS = """n_jobs backend prefer require verbose timeout pre_dispatch batch_size max_nbytes
mmap_mode timeout_min cpus_per_task gpus_per_node tasks_per_node mem_gb nodes name stderr_to_stdout
partition qos comment constraint exclude gres cpus_per_gpu gpus_per_task mem_per_gpu mem_per_cpu
account signal_delay_s max_num_timeout array_parallelism""".split()
_PLAIN_VALUE = r"'?([\w .,:*+@%/|&\[\]-]|\$\{[\w.]+\})*'?"


@contextlib.contextmanager
def own_hydra() -> Iterator[None]:
    """The caller may be a Hydra application itself."""
    outer = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_module(f"{__package__}.hydra_files", version_base="1.3"):
            yield
    finally:
        GlobalHydra.instance().hydra = outer


def _require_allowed(key: str, value: str, place: str | None) -> None:
    where, field = f"{place}: " if place else "", key.removeprefix("hydra.launcher.")
    if key != "hydra/launcher" and field == key:
        advice = "Choose the folder with out=DIR, and a launcher with hydra/launcher=NAME."
        raise SetupError(f"{where}{key} is not used here. {advice}")
    form = r"\w+" if field == key else _PLAIN_VALUE if field in _PLAIN_FIELDS else "null"
    if place and not (re.fullmatch(form, value) and re.fullmatch(r"[\w/]+", field)):
        fault = f"{where}a file cannot set {key} to {value[:60]}, since that could run code."
        raise SetupError(f"{fault} Remove the line, or type the key after the command.")


def launcher_settings(entries: Sequence[Entry]) -> DictConfig | None:
    """None for Hydra's basic launcher, which runs the jobs in turn."""
    for entry in entries:
        _require_allowed(*entry)
    overrides = [f"{key}={value}" for key, value, _ in entries]
    if set(overrides) <= {"hydra/launcher=basic"}:
        return None
    # Only a new entry of a launcher's dictionary needs the plus.
    words = ["++" * (word.partition("=")[0].count(".") > 2) + word for word in overrides]
    with own_hydra():
        try:
            return hydra.compose("launch", [*words, *_QUIET], return_hydra_config=True)
        except MissingConfigException as error:
            known = f"Those installed are {', '.join(error.options or ())}."
            advice = "For joblib and submitit, run: pip install 'jaxsph[launchers]'"
            raise SetupError(f"There is no such launcher. {known} {advice}") from None
        except (HydraException, OmegaConfBaseException) as error:
            cause = str(error.__cause__ or error).splitlines()[0]
            message = f"The launcher cannot take {' '.join(overrides)} ({cause}). Check its keys."
            raise SetupError(message) from None


def jobs_at_once_here(settings: DictConfig, jobs: int, cores: int) -> int:
    """How many share this machine's cores. A cluster gives each job its own."""
    launcher = settings.hydra.launcher
    if "n_jobs" in launcher:
        return max(1, min(jobs, launcher.n_jobs if launcher.n_jobs > 0 else cores))
    return jobs if launcher["_target_"].endswith("LocalLauncher") else 1


def _task(job: Callable[[int], Any], config: DictConfig) -> Any:
    return job(config.job)


def launch(settings: DictConfig, folder: Path, job: Callable[[int], Any], count: int) -> list[Any]:
    """What `job` returns for each number below `count`. It must pickle. Logs go in `folder`."""
    from hydra._internal.callbacks import Callbacks  # A launcher cannot be set up without it.

    place = re.sub(r"(\\*)\$\{", r"\1\1\\${", str(folder.absolute()))  # It is no reference.
    with open_dict(settings):
        settings.hydra.sweep.dir = place
    # Each job composes its settings afresh.
    there = f"hydra.sweep.dir={quoted(place)}"
    root = logging.getLogger()
    before = root.level, list(root.handlers)
    with own_hydra():
        context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(settings))
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=context, task_function=functools.partial(_task, job), config=settings
        )
        try:
            returns = launcher.launch([[f"job={number}", there] for number in range(count)], 0)
        finally:
            root.level, root.handlers = before
    return [one.return_value for one in returns]
