"""Every run of the study, as the `jaxwec` command that makes it."""

from typing import NamedTuple

from jaxmarl_wec.api import Run

Runs = dict[str, list[Run]]  # By entry, one for each seed.

GRADIENT = "train.method=gradient"
TWIN = f"{GRADIENT} train.pretrain=twin"
THREE = "floats.count=3"
SEA_3D = f"case=irregular_3d {THREE} twin.duration=120"
# A narrower kernel, softer water and a shorter tank: `coarse` particles, at 0.4 of the cost.
# This sound speed gives a CFL number of 1.0, which so narrow a kernel needs.
QUICK = "sph.smoothing_ratio=1.5 sph.sound_speed=20.6 tank.length=10 tank.damping_length=2.7"
EIGHT = f"floats.count=8 tank.length=19.5 {TWIN}"


class Entry(NamedTuple):
    words: str
    policy_of: str | None = None  # The entry whose policy `evaluate` is given.
    once: bool = False  # Whether only the first seed is run.
    papers_gain: float | None = None


PLAN = {
    "sweep": Entry("sweep", once=True),
    "masac_1": Entry("train", papers_gain=0.092),
    "masac_2": Entry("train floats.count=2", papers_gain=0.189),
    "masac_3": Entry(f"train {THREE} train.evaluate_at=[20,50]", papers_gain=0.238),
    "gradient_1": Entry(f"train {GRADIENT}", papers_gain=0.092),
    "gradient_2": Entry(f"train floats.count=2 {GRADIENT}", papers_gain=0.189),
    "gradient_3": Entry(f"train {THREE} {GRADIENT} train.evaluate_at=[4]", papers_gain=0.238),
    "twin_3": Entry(f"train {THREE} {TWIN} train.evaluate_at=[0]", papers_gain=0.238),
    "masac_twin_3": Entry(
        f"train {THREE} train.pretrain=twin train.evaluate_at=[0]", papers_gain=0.238
    ),
    **{
        f"gradient_{n}_at_medium": Entry("evaluate resolution=medium", f"gradient_{n}", once=True)
        for n in (1, 2, 3)
    },
    "masac_1_at_medium": Entry("evaluate resolution=medium", "masac_1", once=True),
    "gradient_3_for_90_s": Entry("evaluate evaluation.periods=60", "gradient_3", once=True),
    "masac_3_plain_piston": Entry(
        f"train {THREE} tank.absorption=false", once=True, papers_gain=0.238
    ),
    "gradient_3_plain_piston": Entry(
        f"train {THREE} {GRADIENT} tank.absorption=false", once=True, papers_gain=0.238
    ),
    "twin_irregular_2d": Entry(f"train case=irregular_2d {THREE} {TWIN}"),
    "twin_irregular_3d": Entry(
        f"train {SEA_3D} {QUICK} {TWIN} train.episodes=0", once=True, papers_gain=0.215
    ),
    "masac_irregular_3d": Entry(f"train {SEA_3D} {QUICK}", once=True, papers_gain=0.215),
    "independent_3": Entry(f"train {THREE} train.agents=independent"),
    "central_3": Entry(f"train {THREE} train.agents=central"),
    "selfish_3": Entry(f"train {THREE} train.cooperation=0"),
    "copied_3": Entry(f"evaluate {THREE} evaluation.copy_policy=true", "masac_1"),
    "noisy_3": Entry("evaluate sensors.noise=0.1", "gradient_3", once=True),
    "dropped_3": Entry("evaluate sensors.dropout=0.2", "gradient_3", once=True),
    "delayed_3": Entry("evaluate sensors.delay=1", "gradient_3", once=True),
    "twin_8": Entry(f"train {EIGHT}", once=True),
    "twin_8_shared": Entry(f"train {EIGHT} train.share_weights=true", once=True),
}
PAPERS_PROTOCOL = ("masac_1", "masac_2", "masac_3", "masac_irregular_3d")
ROUTES = {
    "masac_3": "MASAC",
    "gradient_3": "gradient",
    "twin_3": "twin, then gradient",
    "masac_twin_3": "twin, then MASAC",
}
