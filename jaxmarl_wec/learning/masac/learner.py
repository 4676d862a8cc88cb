"""MASAC's options, and the course of each of its recipes."""

import dataclasses
import functools
from typing import ClassVar, Literal

from jaxtyping import PRNGKeyArray

from jaxmarl_wec import options
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.wave_env import WaveEnv
from jaxmarl_wec.learning.episodes import DirectCourse, Stage
from jaxmarl_wec.learning.learner import Course, Habits, Learner, Plan
from jaxmarl_wec.learning.masac import episode
from jaxmarl_wec.learning.masac.model_based_course import ModelBasedCourse
from jaxmarl_wec.learning.masac.recipes import RECIPES, ModelBased, Paper
from jaxmarl_wec.model.case import PAPERS_INTERVALS
from jaxmarl_wec.options import Count, NotNegative, Number, Positive, Share, Whole, option
from jaxmarl_wec.running.runner import Runner

_PAPER_HEIGHT = 0.16


class Masac(Learner):
    """These set MASAC. One that is unset takes [the value of its preset](learning.md#masac)."""

    name: ClassVar[str] = "masac"

    preset: Literal["model_based", "paper"] | None = option(None)
    """`model_based`, the default, learns on a twin that every episode in SPH refines. `paper` is
    the paper's recipe, which uses no model."""
    actor_rate: Positive | None = option(None)
    """The learning rate of the actors."""
    critic_rate: Positive | None = option(None)
    """The learning rate of the critics."""
    alpha_rate: Positive | None = option(None)
    """The learning rate of the entropy's weight."""
    initial_alpha: Positive | None = option(None)
    """The entropy's weight at the start."""
    discount: Share | None = option(None)
    """What a reward is worth one interval earlier."""
    target_entropy: Number | None = option(None, "nats")
    """The entropy that each float's actor aims for."""
    tau: options.PositiveShare | None = option(None)
    """How far each update moves the target critics."""
    horizon: options.SmallCount | None = option(None, "intervals")
    """For `model_based`, how far each update looks ahead on the twin."""
    practice: Count | None = option(None, "episodes")
    """For `model_based`, how many episodes on the twin follow each in SPH."""
    chatter_cost: NotNegative | None = option(None)
    """For `model_based`, the price of moving an action and straight back."""
    batch_size: Count | None = option(None, "transitions")
    """For `paper`, how many transitions each update learns from."""
    replay_size: Count | None = option(None, "transitions")
    """For `paper`, how many transitions the replay buffer keeps."""
    random_episodes: Whole | None = option(None, "episodes")
    """For `paper`, how many first episodes act at random."""
    min_replay: Count | None = option(None, "transitions")
    """For `paper`, how many transitions come before the first update."""
    reward_scale: Positive | None = option(None)
    """For `paper`, a factor on the rewards. If unset, it is (0.16 m / wave height)², which keeps
    them as large as in the paper's waves."""

    @property
    def recipe(self) -> Paper | ModelBased:
        """The preset's values, under those that were set."""
        kind = RECIPES[self.preset or "model_based"]
        given = {field.name: getattr(self, field.name) for field in dataclasses.fields(kind)}
        return kind(**{name: value for name, value in given.items() if value is not None})

    def habits(self, pretrains: bool, dim: int) -> Habits:
        if isinstance(recipe := self.recipe, Paper):
            return Habits(10 if pretrains else 100 // (dim - 1), 60)
        # A twin must see a policy's steady state, which takes several periods to build up.
        return Habits(6, 60, recipe.practice, (64, 64), 1.0, 2 * PAPERS_INTERVALS)

    def course(self, runner: Runner, plan: Plan, pool: list[WaveEnv]) -> Course:
        recipe, rig, steps = self.recipe, runner.rig, runner.rig.timing.episode
        if isinstance(recipe, ModelBased):
            return ModelBasedCourse(recipe, runner, plan, pool)
        # The paper's learning rates suit rewards as large as its own, which go as height squared.
        is_power = rig.case.reward is None and rig.sea.height > 0
        usual = (_PAPER_HEIGHT / rig.sea.height) ** 2 if is_power else 1.0
        scaled = dataclasses.replace(recipe, reward_scale=recipe.reward_scale or usual)
        transitions = steps * (plan.episodes * plan.tanks + plan.twin_episodes * plan.twins)
        sizes = len(rig.floats), transitions, plan.agents != "independent"

        def stage(on_twin: bool) -> Stage:
            explores = scaled.random_episodes * (on_twin or not plan.twin_episodes)
            return Stage(functools.partial(episode.episode, scaled), steps, lambda n: n < explores)

        def begin(policy: Policy, key: PRNGKeyArray) -> episode.Training:
            return episode.new_training(key, scaled, policy, *sizes)

        return DirectCourse(runner, plan, pool, begin, stage)
