"""MASAC's hyperparameters."""

import dataclasses


@dataclasses.dataclass(unsafe_hash=True)
class Masac:
    """The defaults are the paper's."""

    batch_size: int = 128
    replay_size: int = 100_000
    actor_rate: float = 3e-3
    critic_rate: float = 3e-3
    alpha_rate: float = 3e-3
    initial_alpha: float = 0.1
    discount: float = 0.99
    target_entropy: float = -1.0  # For each float.
    tau: float = 0.005
    random_episodes: int = 10
    min_replay: int = 512
    reward_scale: float | None = None  # None: 1 in the paper's waves, and to match in others.
