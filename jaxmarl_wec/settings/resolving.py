"""From the words that a user gave to the keys that a command runs with."""

from collections.abc import Sequence

from jaxmarl_wec import registry
from jaxmarl_wec.running import policy_files
from jaxmarl_wec.settings import policies, sizing, stored
from jaxmarl_wec.settings.keys import checks
from jaxmarl_wec.settings.keys.table import Keys, describes_case, flattened
from jaxmarl_wec.settings.objects.study import of_learner
from jaxmarl_wec.settings.words.files import UNCONFIRMED
from jaxmarl_wec.settings.words.overrides import compose, from_stored
from jaxmarl_wec.settings.words.sources import Sources, gather
from jaxmarl_wec.studies.study import Timed
from jaxsph import SetupError

_TAKE_POLICY = ("evaluate", "energy")


def _is_timed(command: str) -> bool:
    known = command in registry.names("command")
    return known and issubclass(registry.find("command", command), Timed)


def sources_for(command: str, words: Sequence[str], of_case: Sequence[str] = ()) -> Sources:
    """The keys of the settings files among `words`, under those that were typed.

    One case may serve several commands, so its words are left out where they suit only others.
    """
    unused = [*["duration"] * (not _is_timed(command)), *["run"] * (command not in _TAKE_POLICY)]
    unused *= command != "case"
    asked = gather([*(x for x in of_case if x.partition("=")[0] not in unused), *words])
    if "duration" in unused:
        asked.drop_from_files("duration", "it is for simulate, sweep and decay")
    is_for_decay = any(x.key.startswith("decay.") and x.place for x in asked.entries.values())
    if command == "decay" and not is_for_decay:  # The file is of the device in general.
        for key in ("pto.damping", "waves.period"):
            asked.drop_from_files(key, "a decay takes it only if it is typed")
    if "run" in unused:
        asked.drop_from_files("run", "it is for evaluate")
    return asked


def _as_trained(keys: Keys, overrides: Sequence[str], has_case: bool) -> Keys:
    """Under the settings of the policy's training. A case that was given stays as it is."""
    path = policies.locate(keys)
    settings = policy_files.read_policy(path, "config")[1]
    if "case_content" in settings and not has_case:
        fault = f"{path} was trained on a case that was made in Python, which no keys describe."
        raise SetupError(f"{fault} Give that Case to jaxmarl_wec.run.")
    then = flattened(settings["config"])
    then = {key: value for key, value in then.items() if not (has_case and describes_case(key))}
    name = path.stem if path.parent == policy_files.SHIPPED else str(path.absolute())
    return from_stored(then, overrides) | {"run": name}


def keys_for(
    command: str, asked: Sources, of_objects: Keys, has_case: bool, sizes: bool, has_policy: bool
) -> Keys:
    """`of_objects` are the keys of what was given in Python, over which words apply."""
    # A file's launcher is for its sweeps, and does not stand in the way of a single run.
    overrides = [
        f"{key}={value}"
        for key, value, place in asked.entries.values()
        if not (place and key.startswith("hydra") and "launcher" in key)
    ]
    keys, given = compose(overrides), {k for k, x in asked.entries.items() if x.value != "null"}
    inherits = command == "evaluate" and (keys["run"] or not has_policy)
    if inherits and not (sizes or keys["run"]):
        raise SetupError("No policy is shipped for a case of your own. Name one with run=DIR.")
    if inherits:
        keys = _as_trained(keys, overrides, has_case)
    elif keys["run"] is not None and command not in ("case", "make_env", *_TAKE_POLICY):
        advice = f"To resume a run, repeat its command with out={keys['run']}."
        raise SetupError(f"run is for evaluate. {advice}")
    keys |= {key: x for key, x in of_objects.items() if key not in asked.entries}
    code = keys["mooring.function"]
    if code and (code.startswith(UNCONFIRMED) or "mooring.function" not in given):
        fault = f"mooring.function was {code.removeprefix(UNCONFIRMED)} in the stored run"
        advice = "Add mooring.function=FILE, or mooring.function=null."
        raise SetupError(f"{fault}, and code is only run if you name it. {advice}")
    if keys["duration"] is not None and not (_is_timed(command) or command in ("case", "make_env")):
        raise SetupError(
            "duration is for simulate, sweep and decay. A gain is measured over "
            "evaluation.periods, and an episode lasts train.episode_duration."
        )
    keys = checks.resolve(keys)
    if inherits and not has_case:  # The policy's tank stays, whatever its particles.
        given |= set(sizing.CHOSEN) - ({"sph.dp"} if keys["sph.dp"] is None else set())
    keys = stored.resuming(sizing.sized(command, keys, given) if sizes else keys)
    return keys | of_learner(keys) if command in ("train", "energy") else keys
