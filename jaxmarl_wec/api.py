"""The commands and their results, from Python."""

import contextlib
import dataclasses
import hashlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax

import jaxsph
from jaxmarl_wec.agents.policy import Policy
from jaxmarl_wec.config import checks, ignored, presets, sources
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.config.overrides import compose, from_stored
from jaxmarl_wec.envs.wave_env import Signals, WaveEnv
from jaxmarl_wec.reporting import device, outputs
from jaxmarl_wec.storage import policy_files, run_folder
from jaxmarl_wec.storage.checkpoints import Store
from jaxmarl_wec.workflows import (
    calibration,
    decay,
    evaluate,
    hulls,
    in_force,
    optimize,
    response,
    simulate,
    sizing,
    sweep,
    train,
    user_functions,
)
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario
from jaxmarl_wec.workflows.training import pools

if TYPE_CHECKING:
    import xarray

OfSignals = Callable[[Signals], Any] | None
COMMANDS: dict[str, Callable[[Scenario], Work]] = {
    "simulate": simulate.simulate,
    "sweep": sweep.sweep,
    "train": train.train,
    "evaluate": evaluate.evaluate,
    "optimize": optimize.optimize,
    "decay": decay.decay,
    "response": response.response,
}
_TIMED = ("simulate", "sweep", "decay")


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
    return policy_files.read_policy(policy_files.locate(os.fspath(run), Config()))[0]


def _named(overrides: Sequence[str]) -> set[str]:
    return {key for key, _, value in (x.partition("=") for x in overrides) if value != "null"}


def make_env(
    *overrides: str, observe: OfSignals = None, reward: OfSignals = None, testing: bool = False
) -> WaveEnv:
    """The environment for `jaxwec`'s keys, such as "floats.count=3". It runs the warm-ups.

    Each `reset` draws its start from a pool of `train.seas` seas, or moments of the one sea.

    Args:
        observe: A JAX function from `Signals` to one row for each float, in place of the paper's.
        reward: Likewise, to one value for each float.
        testing: Whether to draw from a second pool, which shares no start with the first.
    """
    asked = sources.gather(overrides)
    with asked.naming_lines():
        config = checks.resolve(compose(Config, asked.overrides))
        sizing.fill("make_env", config, _named(asked.overrides))
        scenario = Scenario(config, observe, reward)
    ignored.warn("make_env", scenario.config, asked.given, scenario.seas.kind)
    if not scenario.floats:
        raise jaxsph.SetupError("An environment needs a float. Set floats.count to 1 or more.")
    runner = ResumableRunner(scenario, None)
    if scenario.config.waves.calibrate:
        calibration.calibrate(runner, _calibration_steps("train", scenario))
    return pools.pooled_env(runner, testing)


def sources_for(command: str, words: Sequence[str]) -> sources.Sources:
    """The keys of the settings files among `words`, under those that were typed."""
    if command not in COMMANDS:
        raise jaxsph.SetupError(
            f"There is no command {command!r}. The commands are {', '.join(COMMANDS)}."
        )
    asked = sources.gather(words)
    if command not in _TIMED:
        asked.drop_from_files("duration", "it is for simulate, sweep and decay")
    if command == "decay" and not asked.is_of_a_decay:
        for key in ("pto.damping", "waves.period"):
            asked.drop_from_files(key, "a decay takes it only if it is typed")
    if command != "evaluate":
        asked.drop_from_files("run", "it is for evaluate")
    return asked


def settings_for(command: str, words: Sequence[str] | sources.Sources) -> Config:
    asked = words if isinstance(words, sources.Sources) else sources_for(command, words)
    # A file's launcher is for its sweeps, and does not stand in the way of a single run.
    of_hydra = [
        f"{key}={value}"
        for key, value, place in asked.entries.values()
        if key.startswith("hydra") and not (place and "launcher" in key)
    ]
    with asked.naming_lines():
        return _settings(command, [*asked.overrides, *of_hydra])


def _settings(command: str, overrides: Sequence[str]) -> Config:
    """`evaluate` starts from the settings that its policy was trained under."""
    config = compose(Config, overrides)
    if command == "evaluate":
        path = policy_files.locate(config.run, config)
        stored = policy_files.read_policy(path)[1]["config"]
        config = from_stored(stored, overrides)
        config.run = path.stem if path.parent == policy_files.SHIPPED else str(path.absolute())
    elif config.run is not None:
        raise jaxsph.SetupError(
            f"run is for evaluate. To resume a run, repeat its command with out={config.run}."
        )
    if config.duration is not None and command not in _TIMED:
        raise jaxsph.SetupError(
            "duration is for simulate, sweep and decay. A gain is measured over "
            "evaluation.periods, and an episode lasts train.episode_duration."
        )
    config, given = checks.resolve(config), _named(overrides)
    if command == "evaluate":  # The policy's tank stays, whatever its particles.
        given |= set(sizing.CHOSEN) - ({"sph.dp"} if config.sph.dp is None else set())
    sizing.fill(command, config, given)
    if config.out is not None and run_folder.predates_loads(Path(config.out).expanduser()):
        config.output.loads = False
    if config.out is not None and run_folder.predates_presets(Path(config.out).expanduser()):
        presets.keep_earlier_ways(config)
    elif command == "train":
        presets.fill_learner(config)
    return config


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _calibration_steps(command: str, scenario: Scenario) -> int:
    from_rest = command in ("simulate", "sweep")
    run = (
        simulate.steps_from_rest(scenario)
        if from_rest
        else scenario.warmup + scenario.evaluation_steps
    )
    return calibration.calibration_steps(scenario, run)


def _after_calibration(command: str, scenario: Scenario, work: Work) -> Work:
    if not scenario.config.waves.calibrate:
        return work
    steps = _calibration_steps(command, scenario)

    def both(runner: ResumableRunner) -> Results:
        calibration.calibrate(runner, steps)
        return work(runner)

    return both


def plan(
    command: str, config: Config, observe: OfSignals = None, reward: OfSignals = None
) -> tuple[Scenario, Work, dict[str, str]]:
    """Makes every check, and returns the work with what identifies its inputs."""
    scenario = Scenario(config, observe, reward, command)
    inputs = {}
    if meshes := hulls.mesh_files(config):
        inputs["meshes_content"] = _digest(b"".join(Path(name).read_bytes() for name in meshes))
    for name, function in scenario.functions.items():
        inputs[name] = getattr(function, "__name__", "function")
        inputs[f"{name}_values"] = user_functions.fingerprint(function, scenario.signals_at_rest)
    if record := scenario.seas.record:
        inputs["waves_file_content"] = _digest(record.along.tobytes() + record.values.tobytes())
    work = _after_calibration(command, scenario, COMMANDS[command](scenario))
    if command == "evaluate":
        inputs["policy_content"] = _digest(policy_files.locate(config.run, config).read_bytes())
    return scenario, work, inputs


@contextlib.contextmanager
def precision_of(config: Config) -> Iterator[None]:
    with jax.enable_x64(config.precision == "float64"):
        yield


def execute(
    command: str,
    config: Config,
    observe: OfSignals = None,
    reward: OfSignals = None,
    borrowed: Store | None = None,
    given: Mapping[str, str] | None = None,
) -> Run | None:
    """None on the hosts that only help; the first one writes the folder.

    `borrowed` holds parts of another run, for `ResumableRunner.borrow`. `given` holds the keys that
    the user chose, of which those without effect get a warning.
    """
    if config.out is not None and jax.process_index() == 0:
        run_folder.check_usable(Path(config.out).expanduser())
    with precision_of(config):
        scenario, work, inputs = plan(command, config, observe, reward)
        folder = (
            run_folder.new_folder(command) if config.out is None else Path(config.out).expanduser()
        )
        config.out = str(folder)
        if jax.process_index() > 0:
            work(ResumableRunner(scenario, folder))
            return None
        with run_folder.claimed(
            folder, command, config, inputs, in_force.derived(command, scenario)
        ):
            for line in (*scenario.seas.reading, *device.at_rest(scenario)):
                print(line, flush=True)
            device.warn_of_capsizing(scenario)
            ignored.warn(command, config, given or {}, scenario.seas.kind)
            runner = ResumableRunner(scenario, folder, outputs.frame_writer(scenario, folder))
            runner.borrow(borrowed or {})
            outputs.write_results(command, runner, folder, work(runner))
    return load_run(folder)


def run(command: str, *overrides: str, observe: OfSignals = None, reward: OfSignals = None) -> Run:
    """Runs `jaxwec COMMAND key=value ...`. `observe` and `reward` are as for `make_env`."""
    asked = sources_for(command, overrides)
    config = settings_for(command, asked)
    with asked.naming_lines():
        result = execute(command, config, observe, reward, given=asked.given)
    assert result is not None, "on several hosts, use the jaxwec command"
    return result
