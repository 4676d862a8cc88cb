"""The hyperparameters of MASAC's two recipes. `Masac` says what each one means."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Paper:
    """The paper's recipe, which learns from a replay of the tank's own transitions."""

    batch_size: int = 128
    replay_size: int = 100_000
    actor_rate: float = 3e-3
    critic_rate: float = 3e-3
    alpha_rate: float = 3e-3
    initial_alpha: float = 0.1
    discount: float = 0.99
    target_entropy: float = -1.0
    tau: float = 0.005
    random_episodes: int = 10
    min_replay: int = 512
    reward_scale: float | None = None


@dataclasses.dataclass(frozen=True)
class ModelBased:
    """The recipe that learns from rollouts of the twin."""

    horizon: int = 60
    practice: int = 15
    chatter_cost: float = 0.2
    actor_rate: float = 4e-3
    critic_rate: float = 3e-3
    alpha_rate: float = 0.1
    initial_alpha: float = 0.02
    # Power that a float lets pass arrives seconds later. At 0.99 the team loses a point of gain.
    discount: float = 0.997
    target_entropy: float = -3.0
    tau: float = 0.2


RECIPES: dict[str, type[Paper | ModelBased]] = {"paper": Paper, "model_based": ModelBased}
