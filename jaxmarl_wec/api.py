"""The commands and their results, from Python."""

import contextlib
import dataclasses
import hashlib
import logging
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax

import jaxsph
from jaxmarl_wec.agents.policy import Policy
from jaxmarl_wec.config import ignored, sources
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.envs.wave_env import Signals, WaveEnv
from jaxmarl_wec.reporting import device, outputs
from jaxmarl_wec.storage import policy_files, run_folder
from jaxmarl_wec.storage.checkpoints import Store
from jaxmarl_wec.workflows import (
    annual,
    calibration,
    decay,
    energy,
    evaluate,
    hulls,
    in_force,
    optimize,
    response,
    simulate,
    sweep,
    train,
    user_functions,
)
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario
from jaxmarl_wec.workflows.settings import settings_for, sources_for
from jaxmarl_wec.workflows.site import Site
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
    "energy": energy.energy,
}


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
    config = settings_for("make_env", asked)
    with asked.naming_lines():
        scenario = Scenario(config, observe, reward)
    ignored.warn("make_env", scenario.config, asked.given, scenario.seas.kind)
    if not scenario.floats:
        raise jaxsph.SetupError("An environment needs a float. Set floats.count to 1 or more.")
    scenario.pto.check()
    runner = ResumableRunner(scenario, None)
    if scenario.config.waves.calibrate:
        calibration.calibrate(runner, _calibration_steps("train", scenario))
    return pools.pooled_env(runner, testing)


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
    if config.mooring.function and scenario.bodies:
        inputs["mooring_function_content"] = _digest(Path(config.mooring.function).read_bytes())
    for name, function in scenario.functions.items():
        inputs[name] = getattr(function, "__name__", "function")
        inputs[f"{name}_values"] = user_functions.fingerprint(function, scenario.signals_at_rest)
    if record := scenario.seas.record:
        inputs["waves_file_content"] = _digest(record.along.tobytes() + record.values.tobytes())
    if config.site.file:
        inputs["site_file_content"] = _digest(Path(config.site.file).read_bytes())
    work = _after_calibration(command, scenario, COMMANDS[command](scenario))
    if command == "evaluate" or config.run:
        inputs["policy_content"] = _digest(policy_files.locate(config.run, config).read_bytes())
    return scenario, work, inputs


@contextlib.contextmanager
def precision_of(config: Config) -> Iterator[None]:
    with jax.enable_x64(config.precision == "float64"):
        yield


def needs_no_tank(command: str, config: Config) -> bool:
    return command == "energy" and config.energy.power_matrix is not None


def _folder_for(command: str, config: Config) -> Path:
    folder = run_folder.new_folder(command) if config.out is None else Path(config.out).expanduser()
    config.out = str(folder)
    return folder


def _warn_of(site: Site) -> None:
    for sentence in site.warnings:
        logging.getLogger("jaxwec").warning("%s", sentence)


def _from_power_matrix(config: Config, given: Mapping[str, str]) -> Run:
    site, figures = annual.from_given_matrix(config)
    folder = _folder_for("energy", config)
    with run_folder.claimed(folder, "energy", config, {}, {}):
        print(*site.notes, sep="\n", flush=True)
        _warn_of(site)
        ignored.warn("energy", config, given, None)
        outputs.write_given_energy(config, folder, figures)
    return load_run(folder)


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
    if needs_no_tank(command, config):
        return _from_power_matrix(config, given or {})
    with precision_of(config):
        scenario, work, inputs = plan(command, config, observe, reward)
        folder = _folder_for(command, config)
        if jax.process_index() > 0:
            work(ResumableRunner(scenario, folder))
            return None
        with run_folder.claimed(
            folder, command, config, inputs, in_force.derived(command, scenario)
        ):
            for line in (*scenario.seas.reading, *device.at_rest(scenario)):
                print(line, flush=True)
            if scenario.seas.site:
                _warn_of(scenario.seas.site.site)
            device.warn_of_capsizing(scenario)
            ignored.warn(command, config, given or {}, scenario.seas.kind)
            runner = ResumableRunner(scenario, folder, outputs.frame_writer(scenario, folder))
            runner.borrow(borrowed or {})
            outputs.write_results(command, runner, folder, work(runner))
    return load_run(folder)


def run(command: str, *overrides: str, observe: OfSignals = None, reward: OfSignals = None) -> Run:
    """Runs `jaxwec COMMAND key=value ...`. `observe` and `reward` are as for `make_env`."""
    if command not in COMMANDS:
        raise jaxsph.SetupError(
            f"There is no command {command!r}. The commands are {', '.join(COMMANDS)}."
        )
    asked = sources_for(command, overrides)
    config = settings_for(command, asked)
    with asked.naming_lines():
        result = execute(command, config, observe, reward, given=asked.given)
    assert result is not None, "on several hosts, use the jaxwec command"
    return result
