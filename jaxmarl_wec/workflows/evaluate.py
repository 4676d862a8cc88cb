"""`jaxwec evaluate`: a stored policy against its baselines."""

import dataclasses
from pathlib import Path

from jaxmarl_wec.agents.policy import Policy
from jaxmarl_wec.config.keys import flattened
from jaxmarl_wec.config.overrides import from_stored
from jaxmarl_wec.storage import policy_files
from jaxmarl_wec.storage.policy_files import Tuning
from jaxmarl_wec.workflows import checks, evaluation, twin_fitting
from jaxmarl_wec.workflows.comparison import judge_policy
from jaxmarl_wec.workflows.results import Results, Work
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario
from jaxsph import SetupError

_SAME_TANK = (
    *("tank.", "waves.", "floats.", "pto.", "joint.", "mooring.", "sph.", "twin.", "site."),
    *("evaluation.periods", "evaluation.seas", "train.warmup"),
)


def suited_policy(path: Path, scenario: Scenario) -> tuple[Policy, Tuning | None]:
    """The policy, if it suits the scenario, and its tuning if the tank is still its own."""
    policy, settings = policy_files.read_policy(path)
    trained, floats = len(settings["base_damping"]), len(scenario.floats)
    copies = (
        scenario.config.evaluation.copy_policy
        and len(policy.actors["layer_0"]["bias"]) == 1
        and not policy.central
    )
    if trained != floats and not copies:
        hint = (
            ", or evaluation.copy_policy=true to give every float the same actor"
            if trained == 1
            else ""
        )
        raise SetupError(
            f"The policy was trained for {trained} floats, and this tank has {floats}. Set "
            f"floats.count={trained}{hint}."
        )
    # Keys that are newer than the policy had their defaults.
    then, now = (
        flattened(dataclasses.asdict(from_stored(settings["config"]))),
        flattened(dataclasses.asdict(scenario.config)),
    )
    if then["pto.control"] != now["pto.control"]:
        raise SetupError(
            f"The policy was trained for pto.control={then['pto.control']}. Set that, or train one "
            f"for {now['pto.control']}."
        )
    env = scenario.env(scenario.tank, scenario.rest)
    if (settings.get("history", 0), settings.get("preview", False)) != (env.history, env.preview):
        raise SetupError(
            "The policy was trained with other sensors. Give it the same number of periods in "
            f"sensors.history, which was {then['sensors.history']:g} s, and set "
            f"sensors.preview={then['sensors.preview'] or 'null'}."
        )
    if (
        settings["custom_observation"] != (scenario.observe is not None)
        or policy.inputs * env.action_size != env.observation_size * policy.actions
    ):
        raise SetupError(
            "The policy was trained on another observation. Pass the same observe function, or "
            "none, to jaxmarl_wec.run."
        )
    same = all(now.get(key) == value for key, value in then.items() if key.startswith(_SAME_TANK))
    if settings["tuning"] is None or scenario.pto.baselines != ("damper",):
        return policy, None
    tuning = Tuning(**settings["tuning"])
    # One without a range is from an earlier twin and solver. In 3-D a new fit takes too long.
    current = tuning.ceiling_range is not None or scenario.tank.dim == 3
    current &= not scenario.echo or "echo" in settings["config"]["tank"]
    return policy, tuning if same and current else None


def evaluate(scenario: Scenario) -> Work:
    path = policy_files.locate(scenario.config.run, scenario.config)
    policy, tuning = suited_policy(path, scenario)
    checks.check_controllable(scenario)

    def work(runner: ResumableRunner) -> Results:
        own_sea = 0 if tuning and scenario.seas.are_random else scenario.warmup
        with runner.running(
            own_sea
            + (0 if tuning else twin_fitting.twin_steps(scenario))
            + evaluation.evaluation_work(scenario, 2 + len(scenario.pto.baselines))
        ):
            if tuning is not None and not own_sea:
                return judge_policy(runner, policy, None, tuning)[0]
            first = evaluation.first_start(runner)
            known = tuning or twin_fitting.fitted_twin(runner, first)
            return judge_policy(runner, policy, first, known)[0]

    return work
