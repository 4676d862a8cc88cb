"""Every run of the study, as the `jaxwec` command that makes it."""

from typing import NamedTuple

GRADIENT = "train.method=gradient"
TWIN = f"{GRADIENT} train.pretrain=twin"
PAPER = "masac.preset=paper"
THREE = "floats.count=3"
PLAIN = "tank.absorption=false"
RELEASED = "case=paper_2d evaluation.budget=3"
SEA_3D = f"case=irregular_3d {THREE} evaluation.seas=2"
EIGHT = "floats.count=8 tank.length=19.5"
UNEVEN = "floats.x=[3.5,4.7,6.6,8.0,10.2] tank.length=15.7"
_SIZES = "train.counts=[2,3,4] sensors.neighbours=true"
ANY_ARRAY = f"floats.count=4 tank.length=13.5 {_SIZES}"
ANY_LAYOUT = f"floats.x=[3.5,4.8,6.9,8.5] tank.length=14 {_SIZES}"
FORESEEING = (
    "sensors.preview=2 sensors.history=1.5 sensors.neighbours=true twin.duration=180 "
    "twin.episodes=150 masac.practice=20 masac.chatter_cost=0.05 train.episodes=24 train.seas=24 "
    "train.episode_duration=40 twin.tanks=32"
)
LOSSY = "case=irregular_2d floats.count=1 pto.efficiency=0.7 evaluation.seas=4"
SPHERE = (
    "settings=sphere tank.type=open sph.dp=1.25 waves.type=jonswap waves.height=2 waves.period=6.2 "
    "pto.control=impedance pto.damping=3.12e5 pto.efficiency=0.7 pto.stroke=2 pto.force_limit=5e5 "
    "twin.duration=310 train.episodes=4 train.episode_duration=62 train.seas=2 evaluation.seas=2 "
    "evaluation.periods=20"
)
PAPERS_GAIN = {1: 0.092, 2: 0.189, 3: 0.238}
PAPERS_IN_3D = 0.215


class Entry(NamedTuple):
    table: str  # The one in the manual that shows it. Without one, it is run only on request.
    label: str
    words: str
    policy_of: str | None = None  # The entry whose policy `evaluate` is given.
    # An entry with the same tank and twin. Its runs at constant damping would be made again bit
    # for bit, so they are taken from it.
    like: str | None = None
    once: bool = False  # Whether only the first seed is run.
    papers_gain: float | None = None


def _routes(floats: int) -> dict[str, Entry]:
    entries = {}
    tanks = (
        ("regular", "", ""),
        ("released", "_released", RELEASED),
        ("plain", "_plain_piston", PLAIN),
    )
    for table, suffix, tank in tanks:
        first = f"masac_{floats}{suffix}"
        routes = {"masac": ("MASAC", ""), "paper": ("The paper's recipe", PAPER)}
        routes |= {"gradient": ("Gradients", GRADIENT)} if table == "regular" else {}
        for route, (label, words) in routes.items():
            entries[f"{route}_{floats}{suffix}"] = Entry(
                table,
                label,
                f"train floats.count={floats} {tank} {words}",
                like=None if route == "masac" else first,
                papers_gain=PAPERS_GAIN[floats],
            )
    for start, label in (("twin", "The twin's best"), ("random", "A random schedule")):
        entries[f"schedule_{floats}_from_{start}"] = Entry(
            "bound",
            label,
            f"optimize floats.count={floats} optimize.target=schedule optimize.start={start}",
            like=f"masac_{floats}",
            once=True,
            papers_gain=PAPERS_GAIN[floats],
        )
    return entries


def _variant(label: str, words: str) -> Entry:
    return Entry("cooperation", label, f"train {THREE} {words}", like="masac_3")


def _spoilt(label: str, words: str) -> Entry:
    return Entry("sensors", label, f"evaluate {words}", "masac_3", like="masac_3")


PLAN = {
    "sweep": Entry("", "Constant dampings", "sweep", once=True),
    **_routes(1),
    **_routes(2),
    **_routes(3),
    "twin_3": Entry("", "The twin, then gradients", f"train {THREE} {TWIN}"),
    "masac_irregular_2d": Entry("irregular", "MASAC", f"train case=irregular_2d {THREE}"),
    "foreseeing_irregular_2d": Entry(
        "irregular", "MASAC with preview", f"train case=irregular_2d {THREE} {FORESEEING}"
    ),
    "masac_irregular_3d": Entry(
        "irregular_3d", "MASAC", f"train {SEA_3D}", papers_gain=PAPERS_IN_3D
    ),
    "twin_irregular_3d": Entry(
        "irregular_3d",
        "Gradients on the twin",
        f"train {SEA_3D} {TWIN} train.episodes=0",
        like="masac_irregular_3d",
        papers_gain=PAPERS_IN_3D,
    ),
    **{
        f"{control}_2d": Entry(
            "controls", "The paper's float", f"train {LOSSY} pto.control={control}"
        )
        for control in ("damping", "impedance", "force", "latching")
    },
    "impedance_sphere": Entry("controls", "The sphere", f"train {SPHERE}", once=True),
    "selfish_3": _variant("Each seeks only its own power.", "train.cooperation=0"),
    "independent_3": _variant("Each critic sees one float.", "train.agents=independent"),
    "central_3": _variant("One agent sees and sets all.", "train.agents=central"),
    "copied_3": Entry(
        "cooperation",
        "A lone float's policy is copied to all.",
        f"evaluate {THREE} evaluation.copy_policy=true",
        "masac_1",
        like="masac_3",
    ),
    "noisy_3": _spoilt("The sensors have noise of 0.1.", "sensors.noise=0.1"),
    "dropped_3": _spoilt("A fifth of the readings are dropped.", "sensors.dropout=0.2"),
    "delayed_3": _spoilt("The readings are one interval late.", "sensors.delay=1"),
    "randomized_3": Entry(
        "randomized",
        "The sensors are exact.",
        f"train {THREE} train.randomize=true",
        like="masac_3",
    ),
    "randomized_delayed_3": Entry(
        "randomized",
        "The readings are one interval late.",
        "evaluate sensors.delay=1",
        "randomized_3",
        like="randomized_3",
    ),
    **{
        f"masac_{n}_at_medium": Entry(
            "", "At `medium`", "evaluate resolution=medium", f"masac_{n}", once=True
        )
        for n in (1, 2, 3)
    },
    "any_array": Entry(
        "arrays", "One actor, trained on two to four", f"train {ANY_ARRAY}", once=True
    ),
    "masac_8": Entry("arrays", "Eight actors, trained on eight", f"train {EIGHT}", once=True),
    "any_array_8": Entry(
        "arrays", "That one actor", f"evaluate {EIGHT}", "any_array", like="masac_8", once=True
    ),
    "masac_uneven": Entry(
        "arrays", "Five actors, trained on an uneven row", f"train {UNEVEN}", once=True
    ),
    "any_array_uneven": Entry(
        "arrays", "That one actor", f"evaluate {UNEVEN}", "any_array", "masac_uneven", once=True
    ),
    "any_layout": Entry(
        "arrays", "A second actor, trained with uneven gaps", f"train {ANY_LAYOUT}", once=True
    ),
    "any_layout_uneven": Entry(
        "arrays", "That second actor", f"evaluate {UNEVEN}", "any_layout", "masac_uneven", once=True
    ),
    "masac_8_shared": Entry(
        "", "One shared actor", f"train {EIGHT} train.share_weights=true", like="masac_8", once=True
    ),
}
# The package's policies, which are those of the first seed.
SHIPPED_AS = {f"masac_{n}": f"regular_2d_{n}" for n in (1, 2, 3)} | {
    "masac_irregular_2d": "irregular_2d_3",
    "twin_irregular_3d": "irregular_3d_3",
}
