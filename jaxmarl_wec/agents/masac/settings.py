"""MASAC's hyperparameters."""

import dataclasses

from jaxmarl_wec.declaration import key, not_negative, positive


@dataclasses.dataclass(unsafe_hash=True)
class Masac:
    """These set multi-agent soft actor-critic (MASAC). The defaults are the paper's."""

    batch_size: int = positive(128, "transitions", "How many transitions each update learns from.")
    replay_size: int = positive(
        100_000, "transitions", "How many transitions the replay buffer keeps."
    )
    actor_rate: float = positive(3e-3, "", "The learning rate of the actors.")
    critic_rate: float = positive(3e-3, "", "The learning rate of the critics.")
    alpha_rate: float = positive(3e-3, "", "The learning rate of the entropy's weight.")
    initial_alpha: float = positive(0.1, "", "The entropy's weight at the start.")
    discount: float = not_negative(0.99, "", "What a reward is worth one interval earlier.", most=1)
    target_entropy: float = key(-1.0, "nats", "The entropy that each float's actor aims for.")
    tau: float = positive(0.005, "", "How far each update moves the target critics.", most=1)
    random_episodes: int = not_negative(10, "episodes", "How many first episodes act at random.")
    min_replay: int = positive(
        512, "transitions", "How many transitions come before the first update."
    )
    reward_scale: float | None = positive(
        None,
        "",
        "A factor on the rewards. If unset, it is (0.16 m / wave height)², which keeps them as "
        "large as in the paper's waves.",
    )
