"""From the words that a user gave to the settings that a command runs with."""

from collections.abc import Sequence
from pathlib import Path

import jaxsph
from jaxmarl_wec.config import checks, presets, sources
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.config.overrides import compose, from_stored
from jaxmarl_wec.config.settings_files import UNCONFIRMED
from jaxmarl_wec.storage import policy_files, run_folder
from jaxmarl_wec.workflows import sizing

_TIMED = ("simulate", "sweep", "decay")


def _named(overrides: Sequence[str]) -> set[str]:
    return {key for key, _, value in (x.partition("=") for x in overrides) if value != "null"}


def _require_named_code(path: str | None, overrides: Sequence[str]) -> None:
    if path and (path.startswith(UNCONFIRMED) or "mooring.function" not in _named(overrides)):
        raise jaxsph.SetupError(
            f"mooring.function was {path.removeprefix(UNCONFIRMED)} in the stored run, and code "
            "is only run if you name it. Add mooring.function=FILE, or mooring.function=null."
        )


def sources_for(command: str, words: Sequence[str]) -> sources.Sources:
    """The keys of the settings files among `words`, under those that were typed."""
    asked = sources.gather(words)
    if command not in _TIMED:
        asked.drop_from_files("duration", "it is for simulate, sweep and decay")
    if command == "decay" and not asked.is_of_a_decay:
        for key in ("pto.damping", "waves.period"):
            asked.drop_from_files(key, "a decay takes it only if it is typed")
    if command not in ("evaluate", "energy"):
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
    elif config.run is not None and command not in ("make_env", "energy"):
        raise jaxsph.SetupError(
            f"run is for evaluate. To resume a run, repeat its command with out={config.run}."
        )
    _require_named_code(config.mooring.function, overrides)
    if config.duration is not None and command not in (*_TIMED, "make_env"):
        raise jaxsph.SetupError(
            "duration is for simulate, sweep and decay. A gain is measured over "
            "evaluation.periods, and an episode lasts train.episode_duration."
        )
    config, given = checks.resolve(config), _named(overrides)
    if command == "evaluate":  # The policy's tank stays, whatever its particles.
        given |= set(sizing.CHOSEN) - ({"sph.dp"} if config.sph.dp is None else set())
    sizing.fill(command, config, given)
    if config.out is not None:
        run_folder.leave_out_newer(Path(config.out).expanduser(), config)
    if config.out is not None and run_folder.predates_presets(Path(config.out).expanduser()):
        presets.keep_earlier_ways(config)
    elif command in ("train", "energy"):
        presets.fill_learner(config)
    return config
