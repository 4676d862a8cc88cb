"""The keys of training and of evaluation."""

from dataclasses import dataclass

from jaxmarl_wec.declaration import choice, key, not_negative, positive

LARGEST_COUNT = 4096


@dataclass
class TrainConfig:
    """These choose [how `jaxwec train` learns](learning.md)."""

    method: str = choice(
        "masac", "masac gradient", "Whether to learn by trial, or by derivatives through the water."
    )
    pretrain: str | None = choice(
        None, "twin", "Set it to learn on a fitted model of the tank first."
    )
    episodes: int | None = not_negative(
        None,
        "episodes",
        "How many episodes to run in SPH. If unset, MASAC takes 6 and gradients take 12, or 1 "
        "after pretraining. The paper's recipe takes 100 in 2-D and 50 in 3-D, or 10 after "
        "pretraining. Zero is allowed if the twin is learned on.",
    )
    episode_duration: float | None = positive(
        None,
        "s",
        "The length of an episode. If unset, it is 200 intervals in 3-D and for model-based "
        "MASAC, and otherwise 100.",
    )
    warmup: float | None = positive(
        None,
        "s",
        "How long the tank runs before episodes start. If unset, it is 100 intervals, or as long "
        "as the waves need to pass every float. Echoes lengthen it in regular waves.",
    )
    cooperation: float | None = not_negative(
        None,
        "",
        "The weight of the team's mean power in each agent's reward. The rest is its own power. "
        "If unset, it is 1 for model-based MASAC, and otherwise the paper's 0.7.",
        most=1,
    )
    agents: str = choice(
        "cooperative",
        "cooperative independent central",
        "Cooperative agents have critics that see every float, and independent ones see only "
        "their own. A central agent sets all floats.",
    )
    share_weights: bool = key(False, "", "Whether all floats use one actor.")
    hidden: list[int] | None = positive(
        None,
        "neurons",
        "The width of each hidden layer. If unset, it is `[64,64]` for model-based MASAC, and "
        "otherwise the paper's `[128,128,64]`.",
    )
    tanks: int = positive(
        1, "tanks", "How many tanks feed the learner at once.", most=LARGEST_COUNT
    )
    seas: int | None = positive(
        None,
        "seas",
        "How many seas, or starting moments, the episodes cycle through. If unset, it is 4 in "
        "random seas and 1 in others, and at least `train.tanks`. For `make_env` it is always 4.",
    )
    evaluate_at: list[int] = not_negative(
        [], "episodes", "The SPH episodes after which to measure the gain, besides the last."
    )


@dataclass
class MasacConfig:
    """These set MASAC. An unset key takes [the value of its preset](learning.md#masac)."""

    preset: str | None = choice(
        None,
        "model_based paper",
        "`model_based`, the default, learns on a twin that every episode in SPH refines. `paper` "
        "is the paper's recipe, which uses no model.",
    )
    actor_rate: float | None = positive(None, "", "The learning rate of the actors.")
    critic_rate: float | None = positive(None, "", "The learning rate of the critics.")
    alpha_rate: float | None = positive(None, "", "The learning rate of the entropy's weight.")
    initial_alpha: float | None = positive(None, "", "The entropy's weight at the start.")
    discount: float | None = not_negative(
        None, "", "What a reward is worth one interval earlier.", most=1
    )
    target_entropy: float | None = key(
        None, "nats", "The entropy that each float's actor aims for."
    )
    tau: float | None = positive(None, "", "How far each update moves the target critics.", most=1)
    horizon: int | None = positive(
        None,
        "intervals",
        "For `model_based`, how far each update looks ahead on the twin.",
        most=LARGEST_COUNT,
    )
    practice: int | None = positive(
        None, "episodes", "For `model_based`, how many episodes on the twin follow each in SPH."
    )
    chatter_cost: float | None = not_negative(
        None, "", "For `model_based`, the price of moving an action and straight back."
    )
    batch_size: int | None = positive(
        None, "transitions", "For `paper`, how many transitions each update learns from."
    )
    replay_size: int | None = positive(
        None, "transitions", "For `paper`, how many transitions the replay buffer keeps."
    )
    random_episodes: int | None = not_negative(
        None, "episodes", "For `paper`, how many first episodes act at random."
    )
    min_replay: int | None = positive(
        None, "transitions", "For `paper`, how many transitions come before the first update."
    )
    reward_scale: float | None = positive(
        None,
        "",
        "For `paper`, a factor on the rewards. If unset, it is (0.16 m / wave height)², which "
        "keeps them as large as in the paper's waves.",
    )


@dataclass
class GradientConfig:
    """These apply with `train.method=gradient`."""

    window: int = positive(33, "intervals", "How much is differentiated for each update.")
    tail: int = not_negative(
        18, "intervals", "The end of each window, whose actions are not learned from."
    )
    rate: float = positive(5e-3, "", "The first learning rate, which then falls to zero.")


@dataclass
class TwinConfig:
    """[The twin](learning.md#the-twin) is a fast model that is fitted to the tank."""

    duration: float | None = positive(
        None,
        "s",
        "The length of the SPH run that the twin is fitted and tested on. If unset, it is 60 "
        "periods in 2-D, twice that with `train.pretrain`, and 40 periods in 3-D.",
    )
    episodes: int | None = positive(
        None,
        "episodes",
        "The length of pretraining. If unset, MASAC takes 60 and gradients take 200.",
    )
    tanks: int = positive(
        16, "twins", "How many twins feed the learner at once.", most=LARGEST_COUNT
    )


@dataclass
class EvaluationConfig:
    """These set how a gain is measured."""

    periods: int | None = positive(
        None,
        "periods",
        "How long each control is measured for. If unset, it is 20 in regular waves and 27 in "
        "others.",
    )
    seas: int | None = positive(
        None, "seas", "How many unseen random seas to measure in. If unset, the next two decide."
    )
    error: float | None = positive(
        None,
        "points",
        "The standard error of the gain at which to stop. If unset, it is 1.2 in 2-D and 2.5 in "
        "3-D. A value under 0.1 is taken as a fraction, as `gain_error` is, so 0.012 is also 1.2.",
    )
    budget: int | None = positive(
        None,
        "runs",
        "The most runs of each control, each from another start or in another sea. If unset, it is "
        "12 in 2-D. In 3-D it is 3.",
        most=LARGEST_COUNT,
    )
    tanks: int | None = positive(
        None,
        "tanks",
        "How many of those runs are made at once. If unset, it is `train.tanks`.",
        most=LARGEST_COUNT,
    )
    baselines: list[str] | None = key(
        None,
        "",
        "Which of `damper`, `spring_damper`, `latching` and `mpc` to [run beside the policy]"
        "(control.md#the-baselines). If unset, they are all that the PTO can be. The best fixed "
        "gains always run.",
        choices=("damper", "spring_damper", "latching", "mpc"),
    )
    copy_policy: bool = key(
        False, "", "Whether to give a one-float or shared actor to any number of floats."
    )
