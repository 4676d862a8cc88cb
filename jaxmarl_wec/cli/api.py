"""The commands and their results, from Python."""

import contextlib
import dataclasses
import datetime
import hashlib
import itertools
import json
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax

import jaxsph
from jaxmarl_wec.cli import checks, commands, evaluation, run_folder, stored_policies
from jaxmarl_wec.cli.config import Config
from jaxmarl_wec.cli.help import COMMANDS
from jaxmarl_wec.cli.job import Job
from jaxmarl_wec.cli.overrides import compose, from_stored
from jaxmarl_wec.cli.results import Results, summarise
from jaxmarl_wec.cli.study import Study
from jaxmarl_wec.env import Signals, WaveEnv
from jaxmarl_wec.policy import Policy, read_policy

if TYPE_CHECKING:
    import xarray

OfSignals = Callable[[Signals], Any] | None


@dataclasses.dataclass(frozen=True)
class Run:
    """A finished run folder."""

    folder: Path
    config: dict[str, Any] = dataclasses.field(repr=False)
    summary: dict[str, Any] = dataclasses.field(repr=False)

    @property
    def series(self) -> "xarray.Dataset":
        import xarray

        return xarray.load_dataset(
            self.folder / "series.nc", engine="h5netcdf", decode_timedelta=False
        )


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Opens a finished run. Nothing in the folder is executed."""
    path = Path(folder).expanduser().absolute()
    return Run(path, run_folder.read_config(path), run_folder.read_summary(path))


def load_policy(run: str | os.PathLike[str]) -> Policy:
    """The policy of a run folder, a policy file or a shipped name: call it on observations."""
    return read_policy(stored_policies.locate(os.fspath(run), Config()))[0]


def make_env(*overrides: str, observe: OfSignals = None, reward: OfSignals = None) -> WaveEnv:
    """The environment for `jaxwec`'s keys, such as "floats.count=3". It runs the warm-up.

    Args:
        observe: A JAX function from `Signals` to one row for each float, in place of the paper's.
        reward: Likewise, to one value for each float.
    """
    study = Study(checks.resolve(compose(Config, overrides)), observe, reward)
    if not study.floats:
        raise jaxsph.SetupError("An environment needs a float. Set floats.count to 1 or more.")
    job = Job(study, None)
    return job.env(evaluation.first_start(job))


def settings_for(command: str, overrides: Sequence[str]) -> Config:
    """`evaluate` starts from the settings that its policy was trained under."""
    if command not in COMMANDS:
        raise jaxsph.SetupError(
            f"There is no command {command!r}. The commands are {', '.join(COMMANDS)}."
        )
    config = compose(Config, overrides)
    if command == "evaluate":
        path = stored_policies.locate(config.run, config)
        stored = read_policy(path)[1]["config"]
        config = from_stored(stored, overrides)
        config.run = path.stem if path.parent == stored_policies.SHIPPED else str(path.absolute())
    elif config.run is not None:
        raise jaxsph.SetupError(
            f"run is for evaluate. To resume a run, repeat its command with out={config.run}."
        )
    if config.duration is not None and command not in ("simulate", "sweep"):
        raise jaxsph.SetupError(
            f"duration is for simulate and sweep. For {command}, set evaluation.periods or "
            "train.episode_duration."
        )
    return checks.resolve(config)


def new_folder(command: str) -> Path:
    stem = f"runs/{command}-{datetime.datetime.now():%Y%m%d-%H%M%S}"
    for suffix in itertools.count(1):
        with contextlib.suppress(FileExistsError):
            Path(path := stem if suffix == 1 else f"{stem}-{suffix}").mkdir(parents=True)
            break
    return Path(path)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def plan(
    command: str, config: Config, observe: OfSignals = None, reward: OfSignals = None
) -> tuple[Study, commands.Work, dict[str, str]]:
    """Makes every check, and returns the work with what identifies its inputs."""
    study = Study(config, observe, reward)
    inputs = {
        name: getattr(function, "__name__", "function")
        for name, function in (("observe", observe), ("reward", reward))
        if function
    }
    if record := study.seas.record:
        inputs["waves_file_content"] = _digest(record.along.tobytes() + record.values.tobytes())
    if command != "evaluate":
        return study, getattr(commands, command)(study), inputs
    path = stored_policies.locate(config.run, config)
    return (
        study,
        commands.evaluate(study, *stored_policies.for_study(path, study)),
        inputs | {"policy_content": _digest(path.read_bytes())},
    )


def _write_results(command: str, job: Job, folder: Path, results: Results) -> None:
    from jaxmarl_wec.cli import frames, report, series  # They take seconds to import.

    summary, dataset = summarise(command, job, results), series.series(job.study, results)
    with run_folder.written_whole(folder / "series.nc") as partial:
        partial.write_bytes(dataset.to_netcdf(engine="h5netcdf"))
    if results.policy is not None:
        stored_policies.write_policy(folder, job.study, results.policy, summary)
    frames.write_animation(job, folder)
    settings = (folder / "config.yaml").read_text(encoding="utf-8")
    run_folder.write_text(
        folder / "report.html", report.report(job.study, results, dataset, summary, settings)
    )
    # Last, because its presence marks the run as finished.
    run_folder.write_text(
        folder / "summary.json", json.dumps(summary, indent=1, allow_nan=False) + "\n"
    )
    frames.discard_pictures(folder)


@contextlib.contextmanager
def precision_of(config: Config) -> Iterator[None]:
    with jax.enable_x64(config.precision == "float64"):
        yield


def execute(
    command: str, config: Config, observe: OfSignals = None, reward: OfSignals = None
) -> Run | None:
    """None on the hosts that only help; the first one writes the folder."""
    if config.out is not None and jax.process_index() == 0:
        run_folder.check_usable(Path(config.out).expanduser())
    with precision_of(config):
        study, work, inputs = plan(command, config, observe, reward)
        folder = new_folder(command) if config.out is None else Path(config.out).expanduser()
        config.out = str(folder)
        if jax.process_index() > 0:
            work(Job(study, folder))
            return None
        with run_folder.claimed(folder, command, config, inputs):
            job = Job(study, folder)
            _write_results(command, job, folder, work(job))
    return load_run(folder)


def run(command: str, *overrides: str, observe: OfSignals = None, reward: OfSignals = None) -> Run:
    """Runs `jaxwec COMMAND key=value ...`. `observe` and `reward` are as for `make_env`."""
    result = execute(command, settings_for(command, overrides), observe, reward)
    assert result is not None, "on several hosts, use the jaxwec command"
    return result
