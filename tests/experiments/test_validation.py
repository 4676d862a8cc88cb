"""The figures of docs/validation.md, each beside the case that measures it.

`near`, `between` and `within` take the manual's own numbers, and then the scatter that is allowed
for another draw of a chaotic flow. `bounded` is for what the manual does not quote, such as a
stand-in on cheaper settings. With `-rP`, pytest shows what each run found.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pytest
from helpers import ROOT
from matplotlib.figure import Figure
from validation import CASES, NEED_DATA
from validation.common import COARSE, MEDIUM, PAPER, Row, compared, reported

QUICK, SLOW, LONG = [], [pytest.mark.slow], [pytest.mark.long, pytest.mark.slow]


class Figures(NamedTuple):
    """The rows whose names match the pattern, in their order, and how to read each."""

    pattern: str
    read: Callable[[Row], float]


def value(pattern, unit=1):
    return Figures(pattern, lambda row: row.value / unit)


def percent(pattern):
    return value(pattern, 0.01)


def error(pattern):
    """In percent."""
    return Figures(pattern, lambda row: 100 * row.error)


def ratio(pattern):
    return Figures(pattern, lambda row: row.value / row.reference)


class Claim(NamedTuple):
    figures: Figures
    low: float | np.ndarray
    high: float | np.ndarray
    quoted: Sequence[float] = ()

    def found(self, rows):
        pattern, read = self.figures
        return np.array([read(row) for row in rows if re.search(pattern, row.figure)])

    def holds(self, rows):
        found = self.found(rows)
        counted = len(found) == len(self.low) if np.ndim(self.low) else len(found) > 0
        return counted and bool(np.all((self.low <= found) & (found <= self.high)))


def near(figures, said, scatter):
    """There is one number for each row."""
    said = np.atleast_1d(said)
    return Claim(figures, said - scatter, said + scatter, said.tolist())


def between(figures, low, high, scatter):
    return Claim(figures, low - scatter, high + scatter, (low, high))


def within(figures, said, scatter):
    """Of zero, either way."""
    return Claim(figures, -said - scatter, said + scatter, (said,))


def bounded(figures, low, high):
    return Claim(figures, low, high)


def check(name, marks, *claims, **options):
    """`name` is that of a case, and after a hyphen that of its part. `options` go to the case."""
    return pytest.param(name.partition("-")[0], options, claims, marks=marks, id=name)


def regular(name, marks, dp, height, crest, trough, misfit, *more):
    return check(
        f"regular-{name}",
        marks,
        near(error("Height at mid-tank"), height, 0.5),
        near(error("crest"), crest, 1),
        near(error("trough"), trough, 1),
        within(percent("misfit"), misfit, 0.4),
        *more,
        spacings=[dp],
    )


def standing(marks, count, steepness, loss, period, rise):
    return check(
        f"standing-{count}_particles_{steepness}",
        marks,
        near(percent("Loss"), loss, {25: 0.5, 50: 0.25}[count]),
        near(error("Period"), period, 0.25),
        bounded(value("Largest amplitude"), 1, rise),
        counts=[count],
        steepnesses=[steepness],
    )


def flap(marks, run, measured, theory):
    claims = within(error("measured"), measured, 1.5), within(error("theory"), theory, 1.5)
    return check(f"flap-{run}", marks, *claims, runs=[run])


WAVES = [
    regular("coarse", QUICK, COARSE, -1.3, 0.4, -3.2, 1.2, bounded(error("at 3.5 m"), -3.5, 1)),
    regular("medium", LONG, MEDIUM, -2.0, -1.6, -2.4, 1.2),
    regular("paper", LONG, PAPER, -1.6, -1.6, -1.7, 1.0),
    check("regular_3d", LONG, near(error("Height"), -1.7, 1)),
    check(
        "reflection",
        SLOW,
        within(percent("damping zone"), 0.5, 0.5),
        within(percent("absorbing piston"), 1.0, 1),
    ),
    check("precision", LONG, within(error("Height"), 0.2, 0.1)),
    check("precision-stand_in", SLOW, bounded(error("Height"), -0.1, 0.1), dp=0.11, duration=18),
    *(
        check(
            f"jonswap-{name}",
            LONG,
            near(error(r"Hs \(m"), height, scatter),
            near(error(r"Tp \(s"), 1.9, 0.5),
            spacings=[dp],
        )
        for name, dp, height, scatter in (("coarse", COARSE, -6.3, 1), ("medium", MEDIUM, -3.1, 2))
    ),
    standing(LONG, 25, 0.02, loss=1.4, period=0.4, rise=1.13),
    standing(LONG, 25, 0.05, loss=1.0, period=0.5, rise=1.13),
    standing(QUICK, 25, 0.1, loss=0.8, period=0.6, rise=1.03),
    standing(LONG, 25, 0.15, loss=1.8, period=0.5, rise=1.03),
    standing(SLOW, 50, 0.02, loss=0.4, period=0.1, rise=1.03),
    standing(LONG, 50, 0.05, loss=0.4, period=0.1, rise=1.03),
    standing(LONG, 50, 0.1, loss=0.4, period=0.0, rise=1.03),
    standing(SLOW, 50, 0.15, loss=0.4, period=0.1, rise=1.03),
    check(
        "switches",
        LONG,
        near(
            value("divergence"),
            [0.040, 0.041, 0.217, 0.125, 0.118, 0.163],
            [0.006, 0.006, 0.03, 0.02, 0.02, 0.025],
        ),
        near(value("noise"), [26, 28, 123, 81, 78, 35], [5, 5, 30, 15, 15, 8]),
        near(error("Height"), [-2.0, 0.1, -6.7, 0.5, -10.0, -6.2], [0.7, 0.7, 5, 1, 1.5, 2]),
    ),
]

FLOATS = [
    check(
        "still_water",
        QUICK,
        within(percent("RMS pressure"), 0.3, 0.15),
        # One particle decides this, so it scatters most.
        within(percent("Largest pressure"), 2.0, 0.9),
        within(value("Draft"), 0.02, 0.02),
    ),
    check("small_hull", SLOW, within(value("Draft"), 0.13, 0.015)),
    check("deep_circle-7_s", QUICK, near(value("trough"), 0.955, 0.03), periods=[7]),
    check("deep_circle-20_s", SLOW, near(value("trough"), 0.895, 0.04), periods=[20]),
    check("deep_circle", LONG, near(value("at (0.8|2.5|12) s"), [0.959, 0.932, 0.936], 0.03)),
    check("floating_circle", LONG, near(value("trough"), 0.44, 0.08)),
    check(
        "stirring",
        LONG,
        near(value("empty"), [1.3, 0.4, 0.9, 0.9], 0.25),
        near(value("with a float"), [2.6, 2.9, 3.4, 3.7], 0.8),
    ),
    *(
        check(
            f"small_wave-{name}",
            marks,
            between(error("Heave"), -5.4, 1.8, 1),
            bounded(percent("unaccounted"), 6, 12),
            **options,
        )
        for name, marks, options in (("two", QUICK, {"dampings": [0, 1000]}), ("all", LONG, {}))
    ),
    check("losses-coarse", SLOW, near(percent("lost"), [14.7, 9.0], 1.5), spacings=[COARSE]),
    check("losses-medium", LONG, near(percent("lost"), [13.8, 5.5], 1.5), spacings=[MEDIUM]),
    check(
        "positions",
        LONG,
        near(value("Power at"), 13.0, 0.4),
        within(percent("absorbing piston"), 5.5, 2),
        near(percent("plain piston"), 63, 6),
    ),
    check(
        "positions-two",
        SLOW,
        near(value("Power at"), 13.0, 0.4),
        within(percent("absorbing piston"), 5.5, 1),
        bounded(percent("plain piston"), 28, 42),
        places=[3.5, 3.9],
    ),
    check(
        "long_run",
        LONG,
        within(value("mean level"), 0.02, 0.015),
        within(percent("trend"), 2.8, 2.6),  # Two standard errors.
        near(percent("scatter"), 3.2, 0.8),
        bounded(value("Particles lost"), 0, 0),
    ),
    check(
        "long_run-45_s",
        SLOW,
        within(value("mean level"), 0.02, 0.015),
        bounded(percent("departure"), 0, 3),
        bounded(value("Particles lost"), 0, 0),
        duration=45,
    ),
    check(
        "cylinder",
        LONG,
        near(error(r"Heave at k = \d+ \(m"), [-3.7, -2.7, 9.8], [2, 2, 3]),
        within(error("half tank"), 0.1, 1),
        within(error("volume|Waterplane"), 0.01, 0),
    ),
    check(
        "horizon",
        LONG,
        near(ratio("Exact dE/dk over 0.5 s"), 1.00, 0.05),
        near(ratio("Smoothed"), [1.01, 1.01, 0.90, 0.94, 0.95], [0.05, 0.15, 0.2, 0.2, 0.2]),
    ),
    check(
        "policy_slopes",
        LONG,
        near(
            value("Slope"),
            [2.6, -11.7, -10.4, -1.4, -4.6, -5.9, -9.9, -5.2, -10.5, 0.0, 0.1, 0.3],
            2.5,
        ),
    ),
    check("sea_slopes", LONG, near(value("Slope"), [1.78, 2.5], [0.15, 0.6])),
]

LABORATORIES = [
    check(
        "free_box",
        LONG,
        near(error("Heave|Surge"), [3.7, 1.8], 2),
        near(error("Drift"), 14.6, 3),
        near(error("Pitch"), 16.1, 3),
    ),
    check(
        "free_box-stand_in",
        SLOW,
        bounded(error("Heave|Surge"), np.array([1, -3]), np.array([7, 3])),
        # Pitch is near resonance, and these particles leave it a fifth high.
        bounded(error("Pitch"), 13, 25),
        dp=0.015,
    ),
    check("ciemito", LONG, between(percent("RMS error"), 9.7, 10.2, 1)),
    check("ciemito-stand_in", SLOW, bounded(percent("gauge [12]"), 8.5, 11), dp=0.02),
    flap(SLOW, "1012_1", measured=9.9, theory=0.3),
    flap(LONG, "1061_1", measured=11.0, theory=1.8),
    flap(SLOW, "1062_1", measured=9.8, theory=1.1),
    flap(LONG, "1102_1", measured=9.4, theory=6.3),
    flap(LONG, "1122_1", measured=3.5, theory=16.4),
    flap(LONG, "1142_1", measured=15.6, theory=20.6),
    check(
        "dam_break",
        LONG,
        near(error("worst point"), 21, 1.5),
        near(percent("mean error"), 11, 1.5),
        near(percent("energy lost"), 0.6, 0.25),
        bounded(value("outside"), 0, 0),
    ),
    check(
        "dam_break-stand_in",
        QUICK,
        # Water that slips freely and keeps its energy runs ahead of the laboratory's, by a fifth.
        bounded(error("worst point"), 17, 23),
        bounded(percent("energy lost"), 0, 1.5),
        bounded(value("outside"), 0, 0),
        dp=0.0073,
    ),
    *(
        check(
            f"thin_front-{counts[0]}_and_{counts[1]}",
            marks,
            near(value("Front"), fronts, 0.4),
            near(value("speed"), speeds, 0.1),
            counts=counts,
        )
        for marks, counts, fronts, speeds in (
            (SLOW, [20, 40], [15.0, 15.4], [1.94, 1.90]),
            (LONG, [60, 80], [15.7, 15.8], [1.93, 1.96]),
        )
    ),
]

DEVICES = [
    check("fixed_section", LONG, near(error("force"), [-0.1, -4.7], 2)),
    check("fixed_section-stand_in", SLOW, bounded(error("force"), -6, 0), dp=0.033),
    check(
        "free_section",
        LONG,
        near(error("Natural period"), [0.7, -0.3], 1),
        near(error("Heave at"), [9.5, -4.5], 3),
        near(error("Roll at"), [-16.0, 1.7], 4),
    ),
    *(
        check(
            f"sphere_decay-{offset}_m",
            LONG,
            # The period is read off samples that lie about 1.4 % of it apart.
            near(error("Period"), periods, 1.5),
            near(error("trough"), troughs, 2),
            offsets=[offset],
        )
        for offset, periods, troughs in (
            (1, [0.5, 0.5], [-2.6, -0.1]),
            (5, [-2.7, -2.7], [-4.4, -3.7]),
        )
    ),
    check("hinged_flap-stand_in", SLOW, bounded(error("Travel"), -4.6, -0.6), periods=[1.2]),
    check("hinged_flap", LONG, near(error("Travel"), [-1.9, -2.1, -4.1], 2)),
    check("two_bodies", LONG, near(error("Travel"), [-5.5, -4.1, -5.6], 2)),
    check(
        "kramer_sphere",
        LONG,
        near(value("from 0.1"), [-0.871, 0.656, -0.445, 0.310], 0.025),
        near(value("from 0.5"), [-0.805, 0.654, -0.462, 0.348], 0.025),
    ),
    check(
        "wavebot_impedance",
        LONG,
        near(error("Damping"), [-3.6, -10.1, -12.5], 5),
        near(error("Resonance"), -0.7, 1),
    ),
    check("wavebot_power", LONG, near(error("Power"), [-4.0, -2.9], 3)),
    check(
        "moored_buoy",
        LONG,
        near(error("amplitude"), [-29, 46, 74, 18, -17], 7),
        near(error("theory"), [28, -4, -12], 6),
        near(error(", mean"), [14, -15], 4),
    ),
    check(
        "moored_box",
        LONG,
        near(error("Tension at rest"), 0.3, 0.2),
        near(value("Largest surge"), 0.17, 0.03),
        within(value("Mean surge", 0.001), 12, 7),
    ),
    check(
        "linear_controls-6.2_s",
        LONG,
        near(value("best_damping", 1000), 313, 3),
        near(value("damper_kW"), 37.3, 0.3),
        near(value("PI_ratio|PI_eta07|schedule"), [2.08, 1.55, 2.43], 0.03),
        bounded(error("at Tp"), np.full(8, -3), 3),
        seas=slice(1, 2),
    ),
]

OPEN_WATER = [
    *(
        check(
            f"open_seas-{count}_particles_{dim}d",
            LONG,
            near(error("Hs"), heights, 1.5),
            within(value("Mean level"), level, 0.015),
            within(value("Shift"), shift, 0.04),
            tanks=[(dim, count)],
        )
        for dim, count, heights, level, shift in (
            (2, 25, [-1.6, -0.6, -1.2], 0.01, 0.04),
            (2, 62, [-2.1, -1.8, -1.3], 0.01, 0.10),
            (3, 25, [2.2, -2.0, -2.8], 0.0, 0.04),
        )
    ),
    check("open_box", SLOW, within(error("Power"), 6.6, 1.3)),
    check("open_cylinder", LONG, near(error("Heave"), 0.9, 1.5), within(error("Power"), 0.1, 1.5)),
    check("open_pair", LONG, near(error("Heave"), [1.1, 1.0], 1.5)),
    check("open_sphere-4.4_s", LONG, near(error("Heave"), -3.1, 2), periods=[4.4]),
]

POWERS = {
    "wavebot": [-0.7, 1.4],
    "tethered": [3.6, -14.5],
    "attenuator": [-4.5, -4.3],
    "rm3": [-2.7, -2.3],
    "oswec": [-21.1, -13.4],
}
REAL_DEVICES = [
    *(
        check(f"shipped_devices-{name}", LONG, near(error("power"), said, 4), names=[name])
        for name, said in POWERS.items()
    ),
    check("round_water_column", LONG, within(error("Travel"), 1, 0)),
    check("water_column", LONG, near(error("Travel"), [-5.5, -4.7], 2)),
    check("plate_mass", LONG, near(error("Strip|Disc"), [-1.4, 1.0, 5.6, 5.6, -4.8], 4)),
    check("plate_mass-tilted", SLOW, near(error("Strip"), 5.6, 4), plates=[(2, 16, 0.5)]),
    check("plate_drag", LONG, near(error("Drag"), [31, -5, -23, -22], 10)),
    check(
        "wavebot_coefficients",
        LONG,
        near(error("added_mass"), [-9.3, -9.3, -7.4, -9.7, 0.8, -9.0], 3),
        near(error("damping"), [-1.5, 20.3, 21.3, 13.8, 14.1, 5.9], 8),
        near(error("excitation"), [-9.5, -5.0, 10.6, 8.2, 6.6, 10.1], 3),
    ),
    *(
        check(
            f"new_wave{part}",
            marks,
            within(error("Height"), 0.8, 1.5),
            bounded(value("Delay"), -0.01, 0.01),
            **options,
        )
        for part, marks, options in (("", LONG, {}), ("-one", SLOW, {"groups": [(0.15, 0.0)]}))
    ),
    check("measured_focus", LONG, near(error("Crest"), -7.2, 3), near(value("Delay"), 0.08, 0.04)),
]

CHECKS = [*WAVES, *FLOATS, *LABORATORIES, *DEVICES, *OPEN_WATER, *REAL_DEVICES]


@pytest.mark.filterwarnings("ignore:divide by zero:RuntimeWarning")  # Within Capytaine.
@pytest.mark.parametrize(("case", "options", "claims"), CHECKS)
def test_case(case, options, claims, request):
    data = [request.getfixturevalue("data")] if case in NEED_DATA else []
    rows = CASES[case](Figure(), *data, **options)
    for claim in claims:
        found, low, high = (np.round(x, 4) for x in (claim.found(rows), claim.low, claim.high))
        print(f"{claim.figures.pattern}: {found}, allowed from {low} to {high}")
    assert [claim.figures.pattern for claim in claims if not claim.holds(rows)] == []


@pytest.mark.slow
def test_jonswap_stand_in_keeps_its_peak_and_most_of_its_height():
    found = {row.figure: row.value for row in CASES["jonswap"](Figure(), [COARSE], duration=40)}
    # So short a record departs from its spectrum, so it is held to theory for the same waves.
    assert abs(found["Tp (s)"] / found["Tp of linear theory's record (s)"] - 1) < 0.05
    assert 0.9 < found["Hs (m)"] / found["Hs of linear theory's record (m)"] < 1


def numbers_in_the_manual(case):
    """Those of the sections that name the case, without their signs."""
    page = (
        ROOT
        / "docs"
        / ("learning.md" if case.endswith(("horizon", "_slopes")) else "validation.md")
    )
    sections = page.read_text("utf-8").split("\n## ")[1:]
    text = " ".join(part for part in sections if re.search(rf"[`\[]{case}[`\]]", part))
    return set(map(float, re.findall(r"\d+(?:\.\d+)?", text)))


@pytest.mark.parametrize("case", CASES)
def test_every_case_is_held_to_figures_that_the_manual_gives(case):
    claims = [claim for one in CHECKS if one.values[0] == case for claim in one.values[2]]
    quoted = {abs(number) for claim in claims for number in claim.quoted}
    assert quoted and quoted <= numbers_in_the_manual(case)


def test_every_long_test_is_also_slow(request):
    """One that is not would be selected with the quick tests, as this one is."""
    long = [item for item in request.session.items if item.get_closest_marker("long")]
    assert [item.nodeid for item in long if not item.get_closest_marker("slow")] == []


def test_a_claim_fails_on_a_miss_a_nan_or_a_missing_row():
    rows = [
        compared("Heave", 0.97, 1, 0),
        compared("Roll", 1.1, 1, 0),
        reported("Draft", np.nan, 0),
    ]
    assert near(error("Heave|Roll"), [-3.5, 9.5], 1).holds(rows)
    assert within(error("Heave"), 2.5, 1).holds(rows)
    misses = [
        near(error("Heave|Roll"), [-3.5, 8.5], 1),
        near(error("Heave"), 3, 1),
        near(error("Heave"), [-3, -3], 1),
        within(error("Heave"), 1.5, 1),
        within(error("Pitch"), 100, 1),
        within(value("Draft"), 100, 1),
    ]
    assert not any(claim.holds(rows) for claim in misses)
