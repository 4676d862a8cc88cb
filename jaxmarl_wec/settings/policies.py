"""What a policy's file says of the tank that it was trained in, and whether another suits it."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.measuring.comparison import Judgement
from jaxmarl_wec.numpy_policy import HISTORY_STRIDE
from jaxmarl_wec.options import require
from jaxmarl_wec.running import policy_files
from jaxmarl_wec.running.policy_files import Tuning
from jaxmarl_wec.settings import stored
from jaxmarl_wec.settings.keys.table import Keys, describes_case
from jaxmarl_wec.settings.words.overrides import from_stored
from jaxmarl_wec.studies.results import Result
from jaxsph import SetupError

_NOT_INHERITED = ("out", "run", "backend", "distributed", "duration", "output")
_OF_ONE_RUN = {"tank.devices": 1, "sph.convergence": False}
_SAME_TANK = (
    *(
        "tank.",
        "waves.",
        "floats.",
        "pto.",
        "joint.",
        "mooring.",
        "members.",
        "sph.",
        "twin.",
        "site.",
    ),
    *("plant", "linear.", "evaluation.periods", "evaluation.seas", "train.warmup"),
)


def locate(keys: Keys) -> Path:
    """That of `run`, or else the shipped one for the case."""
    if keys["run"] is not None:
        return policy_files.locate(keys["run"])
    return policy_files.locate(f"{keys['case']}_{keys['floats.count']}", is_shipped=True)


def to_store(task: Task, result: Result, keys: Keys, inputs: dict[str, str]) -> dict[str, Any]:
    """What a policy's file must carry to be run, or evaluated, without its run folder."""
    env, ptos, rig, tuning = task.at_rest, task.ptos, task.rig, None
    if isinstance(result, Judgement):
        yardsticks = result.ceiling_gain, result.twin_error, result.ceiling_range
        tuning = dataclasses.asdict(Tuning(result.tuned_damping, *yardsticks))
    ranges = {name: np.asarray(x).tolist() for name, x in ptos.control.exported(ptos).items()}
    own = {name: x for name, x in inputs.items() if name == "case_content"}
    shown = stored.shown(keys | _OF_ONE_RUN, inputs)
    return {
        **ranges | own,
        "control": ptos.control.name,
        "history": env.history,
        "preview": env.preview,
        "neighbours": env.neighbours is not None,
        "preview_gauges": rig.gauges[-len(rig.floats) :] if env.preview else [],
        "interval": rig.tank.interval,
        "amplitude": float(env.amplitude),
        "omega": float(env.omega),
        "base_damping": rig.base_damping.tolist(),
        "damping_range": ptos.range,
        "rate_limit": ptos.rate_limit.tolist() if np.isfinite(ptos.rate_limit).any() else None,
        "gauges": rig.gauges[: rig.agents_gauges],
        "ptos": rig.case.device.pto_names,
        "custom_observation": rig.case.observe is not None,
        "tuning": tuning,
        "config": {k: x for k, x in shown.items() if k not in _NOT_INHERITED},
    }


def _require_suited(policy: Policy, settings: dict[str, Any], keys: Keys, task: Task) -> None:
    env, trained, control = task.at_rest, len(settings["base_damping"]), task.ptos.control.name
    is_shared = len(policy.actors["layer_0"]["bias"]) == 1 and not policy.central
    sees_others = settings.get("neighbours", False)
    refusal = (
        f"The policy was trained with sensors.neighbours={str(sees_others).lower()}. Set that."
    )
    require(sees_others == (env.neighbours is not None), refusal)
    fits_any = is_shared and (sees_others or keys["evaluation.copy_policy"])
    if trained != env.num_agents and not fits_any:
        hint = ", or evaluation.copy_policy=true to give every float the same actor" * is_shared
        fault = f"The policy was trained for {trained} floats, and this tank has {env.num_agents}."
        if keys["pto.acts_on"]:
            fault = (
                f"The policy was trained for {trained} PTOs, and pto.acts_on has {env.num_agents}."
            )
            raise SetupError(f"{fault} List as many{hint}.")
        raise SetupError(f"{fault} Set floats.count={trained}{hint}.")
    had_gauges = settings.get("gauges") != []
    refusal = f"The policy was trained with sensors.gauges={str(had_gauges).lower()}. Set that."
    require(had_gauges == env.gauges, refusal)
    then, advice = settings.get("control", "damping"), f"Set that, or train one for {control}."
    require(then == control, f"The policy was trained for pto.control={then}. {advice}")
    history, preview = settings.get("history", 0), settings.get("preview", False)
    if (history, preview) != (env.history, env.preview):
        seconds = history * HISTORY_STRIDE * settings["interval"]
        past = f"the same number of periods in sensors.history, which was {seconds:g} s"
        ahead = f"{'set' if preview else 'leave out'} sensors.preview"
        raise SetupError(f"The policy was trained with other sensors. Give it {past}, and {ahead}.")
    if settings["custom_observation"] != (env.observe is not None):
        advice = "Pass the same observe function, or none, to jaxmarl_wec.run."
        raise SetupError(f"The policy was trained on another observation. {advice}")


def suited(
    path: Path, keys: Keys, task: Task, own_case: str | None
) -> tuple[Policy, Tuning | None]:
    """The policy, and its tuning if the tank is still its own. `own_case` is a fingerprint."""
    policy, settings = policy_files.read_policy(
        path, "interval", "custom_observation", "tuning", "config"
    )
    _require_suited(policy, settings, keys, task)
    if settings["tuning"] is None or task.ptos.baselines != ("damper",):
        return policy, None
    # Keys that are newer than the policy had their defaults.
    then = {k: x for k, x in from_stored(settings["config"]).items() if k.startswith(_SAME_TANK)}
    then = {key: value for key, value in then.items() if key not in _OF_ONE_RUN}
    is_same = settings.get("case_content") == own_case and all(
        keys[key] == value for key, value in then.items() if not (own_case and describes_case(key))
    )
    tuning = Tuning(**settings["tuning"])
    # One without a range is from an earlier twin and solver. In 3-D a new fit takes too long.
    is_current = tuning.ceiling_range is not None or task.rig.tank.dim == 3
    knew_echoes = own_case or "echo" in settings["config"].get("tank", ())
    still_holds = is_same and is_current and (knew_echoes or not task.rig.timing.echo)
    return policy, tuning if still_holds else None
