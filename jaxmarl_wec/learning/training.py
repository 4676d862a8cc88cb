"""How a policy is trained: by which learner, for how many episodes, and in how many seas."""

import functools
from typing import Annotated, Any, Literal, get_args

from annotated_types import MinLen

from jaxmarl_wec.control.policy import new_policy
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.learning import sizes
from jaxmarl_wec.learning.learner import Learner, Plan
from jaxmarl_wec.learning.masac.learner import Masac
from jaxmarl_wec.learning.twins import Varied
from jaxmarl_wec.measuring.twin_fitting import Fitting
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.options import Count, Frozen, SmallCount, Whole, option, require
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running import parallel


class Training(Frozen):
    learner: Learner = Masac()
    pretrain: Literal["twin"] | None = option(None)
    """Set it to learn on a fitted model of the tank first."""
    episodes: Whole | None = option(None, "episodes")
    """How many episodes to run in SPH. If unset, MASAC takes 6 and gradients take 12, or 1 after
    pretraining. The paper's recipe takes 100 in 2-D and 50 in 3-D, or 10 after pretraining. Zero is
    allowed if the twin is learned on."""
    agents: Literal["cooperative", "independent", "central"] = option("cooperative")
    """Cooperative agents have critics that see every float, and independent ones see only their
    own. A central agent sets all floats."""
    share_weights: bool = option(False)
    """Whether all floats use one actor."""
    hidden: Annotated[tuple[Count, ...], MinLen(1)] | None = option(None, "neurons")
    """The width of each hidden layer. If unset, it is `[64,64]` for model-based MASAC, and
    otherwise the paper's `[128,128,64]`."""
    tanks: SmallCount = option(1, "tanks")
    """How many tanks feed the learner at once."""
    evaluate_at: tuple[Whole, ...] = option((), "episodes")
    """The SPH episodes after which to measure the gain, besides the last."""
    randomize: bool | Varied | tuple[Varied, ...] = option(False)
    """What [differs from twin to twin](learning.md#policies-for-the-real-world), as a list, or
    `true` for all."""
    counts: tuple[SmallCount, ...] = option((), "floats")
    """The sizes of array that one actor [learns in at once](learning.md#one-policy-for-any-array).
    Each is the first so many floats."""

    @property
    def varied(self) -> tuple[Varied, ...]:
        if isinstance(self.randomize, bool):
            return get_args(Varied) * self.randomize
        return (self.randomize,) if isinstance(self.randomize, str) else self.randomize


def suited(training: Training, case: Case) -> Case:
    """With the episodes that its learner is used to, where the case does not say."""
    habits, own = training.learner.habits(bool(training.pretrain), case.dim), case.episodes
    cooperation = habits.cooperation if own.cooperation is None else own.cooperation
    return case.replace(episodes=own.replace(intervals=habits.intervals, cooperation=cooperation))


def plan_for(training: Training, twin: Fitting, rig: Rig) -> Plan:
    habits, tanks = training.learner.habits(bool(training.pretrain), rig.case.dim), training.tanks
    episodes = habits.episodes if training.episodes is None else training.episodes
    on_twin = training.pretrain or habits.practice
    seas = rig.case.episodes.seas or max(tanks, 4 if rig.seas.are_random else 1)
    hidden, actions = training.hidden or habits.hidden, rig.case.device.control.actions
    shared, central = training.share_weights or bool(training.counts), training.agents == "central"
    actors = functools.partial(new_policy, shared=shared, central=central, actions=actions)
    return Plan(
        episodes=episodes,
        twin_episodes=(twin.episodes or habits.twin_episodes) if on_twin else 0,
        practice=habits.practice,
        tanks=tanks,
        twins=twin.tanks,
        seas=min(seas, max(1, tanks * episodes)),
        episode_work=rig.timing.episode * tanks * habits.cost,
        agents=training.agents,
        snapshots=training.evaluate_at,
        new_policy=lambda key, features: actors(key, len(rig.floats), features, hidden),
        varied=training.varied,
        counts=training.counts,
        fitting=twin.steps(rig),
    )


def work_of(plan: Plan, rig: Rig) -> int:
    warm_ups = (plan.seas - 1) * rig.timing.warmup
    return warm_ups + plan.episodes * plan.episode_work + plan.timetable.count("twin")


def in_force(plan: Plan, rig: Rig) -> dict[str, Any]:
    return {
        "Episodes.duration": rig.timing.seconds(rig.timing.episode),
        "Fitting.duration": rig.timing.seconds(plan.fitting),
        "Train.episodes": plan.episodes,
        "Fitting.episodes": plan.twin_episodes or None,
    }


def _check_counts(plan: Plan, task: Task) -> None:
    most, field = max(plan.counts), "Train.counts"
    fault = f"`{field}` goes up to {most} floats, and the device has {len(task.rig.bodies)}."
    require(most <= len(task.rig.bodies), f"{fault} Give the device that many.", field)
    message = f"`{field}` needs model-based MASAC, with an agent for each PTO. Leave it out."
    require(plan.practice and plan.agents != "central", message, field)
    message = f"`{field}` has a size at which no float has a PTO. Leave that one out."
    require(min(task.rig.with_pto) < min(plan.counts), message, field)
    sizes.smaller(task, plan.counts)


def check(training: Training, plan: Plan, task: Task) -> None:
    timing = task.rig.timing
    message = "`Train.episodes=0` trains nothing. Raise it, or set `Train.pretrain=twin`."
    require(plan.timetable, message, "Train.episodes")
    message = f"`Train.evaluate_at` names an episode beyond the last, {plan.episodes}."
    require(max(plan.snapshots, default=0) <= plan.episodes, message, "Train.evaluate_at")
    training.learner.check(timing)
    fault = "`Train.randomize` varies the twin, and nothing is learned on one."
    require(
        plan.twin_episodes or not plan.varied,
        f"{fault} Add `Train.pretrain=twin`.",
        "Train.randomize",
    )
    if plan.counts:
        _check_counts(plan, task)
    if plan.twin_episodes:
        how = "with `Masac.preset=paper` or `Gradient`, and no `Train.pretrain`"
        task.require_heave_alone(f"Learn in SPH alone, {how}.")
    timing.require_record(timing.warmup + plan.seas * (timing.episode + 1), "`Episodes.seas`")
    parallel.mesh_for(plan.tanks, task.rig.tank.devices)
