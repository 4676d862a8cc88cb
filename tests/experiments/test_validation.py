"""Short versions of the cases in docs/validation.md."""

import pytest
from matplotlib.figure import Figure
from validation import (
    controls,
    devices,
    floats,
    jointed,
    measured,
    numerics,
    sloshing,
    violent,
    waves,
)


def rows(case, *arguments, **options):
    return {row.figure: row for row in case(Figure(), *arguments, **options)}


def test_still_water():
    found = rows(floats.still_water)
    # The worst single particle jostles between 1.4 and 2.2 %, so round-off decides where it ends.
    assert found["Largest pressure error, over bed pressure"].value < 0.025
    assert found["RMS pressure error, over bed pressure"].value < 0.01
    assert abs(found["Draft error, over dp"].value) < 0.1


@pytest.mark.slow
def test_a_small_3d_hull_floats_at_archimedes_draft():
    assert max(abs(row.value) for row in rows(floats.small_hull).values()) < 0.1


def test_regular_wave_keeps_its_height():
    found = rows(waves.regular, [0.055])
    assert abs(found["Height at 3.5 m (m)"].error) < 0.05
    assert abs(found["Height at mid-tank (m)"].error) < 0.05


@pytest.mark.slow
def test_jonswap_at_coarse_keeps_its_peak_and_most_of_its_height():
    found = rows(waves.jonswap, [0.055], duration=40)
    # So short a record departs from its spectrum, so it is held to theory for the same waves.
    assert abs(found["Tp (s)"].value / found["Tp of linear theory's record (s)"].value - 1) < 0.05
    assert 0.9 < found["Hs (m)"].value / found["Hs of linear theory's record (m)"].value < 1


@pytest.mark.slow
def test_reflection():
    found = rows(waves.reflection, duration=36)
    assert found["Reflection from the damping zone"].value < 0.05
    assert found["Reflection from the absorbing piston"].value < 0.1


@pytest.mark.slow
def test_absorption_makes_power_independent_of_position():
    found = rows(floats.positions, places=(3.5, 3.9))
    assert 10.5 < found["Power at k = 700, x = 3.5 m (W/m)"].value < 15
    assert found["Power's largest departure from its mean, absorbing piston"].value < 0.1
    assert found["Power's largest departure from its mean, plain piston"].value > 0.15


@pytest.mark.slow
def test_level_and_power_stay_steady():
    found = rows(floats.long_run, duration=45)
    assert found["Largest mean level, over dp"].value < 0.1
    assert found["Power's largest departure from its mean"].value < 0.05
    assert found["Particles lost"].value == 0


def test_heave_follows_linear_theory():
    found = rows(floats.small_wave, dampings=(0, 1000))
    for damping in (0, 1000):
        assert abs(found[f"Heave at k = {damping} (m)"].error) < 0.1
        assert 0 < found[f"Share of incident power unaccounted for at k = {damping}"].value < 0.2


@pytest.mark.slow
def test_float32_is_enough():
    assert abs(rows(numerics.precision, dp=0.11, duration=18).popitem()[1].error) < 0.01


@pytest.mark.slow
def test_free_box(data):
    found = rows(measured.free_box, data, 0.015)
    assert abs(found["Heave amplitude (m)"].error) < 0.1
    assert abs(found["Surge amplitude (m)"].error) < 0.1
    # Pitch is near resonance, and needs the full case's dp to come within 20 %.
    assert abs(found["Pitch amplitude (deg)"].error) < 0.5


@pytest.mark.slow
def test_ciemito(data):
    found = rows(measured.ciemito, data, 0.02)
    assert all(found[f"RMS error at gauge {n}, over wave height"].value < 0.15 for n in (1, 2))


def test_dam_break(data):
    found = rows(measured.dam_break, data, 0.0073)
    # Water that slips freely and keeps its energy runs ahead of the laboratory's, by a fifth.
    assert 0 < found["Front over L, at its worst point"].error < 0.23
    assert 0 < found["Share of the energy lost before the impact"].value < 0.015
    assert found["Particles outside the tank from 0.95 s"].value == 0


@pytest.mark.parametrize(
    ("particles", "steepness", "most"),
    [
        (25, 0.1, 0.02),
        pytest.param(50, 0.03, 0.01, marks=pytest.mark.slow),
        pytest.param(50, 0.15, 0.01, marks=pytest.mark.slow),
    ],
)
def test_a_standing_wave_keeps_its_period_and_never_grows(particles, steepness, most):
    amplitude, error = sloshing.standing_wave(particles, steepness)
    assert 0 < sloshing.loss_per_period(amplitude) < most and amplitude.max() < 1.03 * amplitude[0]
    assert abs(error) < 0.015


@pytest.mark.long
@pytest.mark.slow
def test_still_water_stays_still():
    found = rows(floats.stirring)
    first, last = (found[f"RMS speed in quarter {n}, empty (mm/s)"].value for n in (1, 4))
    assert last < first < 4 and found["RMS speed in quarter 4, with a float (mm/s)"].value < 4


@pytest.mark.slow
def test_a_thin_front_finishes_at_a_speed_that_resolution_does_not_set():
    coarse, fine = (violent.column_front(across)[-1] for across in (20, 40))
    assert 14 < coarse < 17 and coarse == pytest.approx(fine, rel=0.05)


@pytest.mark.slow
def test_a_recorded_flap_makes_the_waves_of_theory(data):
    found = rows(measured.flap, data, ["1012_1", "1062_1"])
    assert max(abs(row.error) for name, row in found.items() if "theory" in name) < 0.08


@pytest.mark.slow
def test_the_forces_on_a_held_section(data):
    assert all(abs(row.error) < 0.1 for row in rows(devices.fixed_section, data, 0.033).values())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:divide by zero:RuntimeWarning")  # Within Capytaine.
def test_a_hinged_flap_swings_as_capytaine_says():
    assert abs(rows(jointed.hinged_flap, [1.2]).popitem()[1].error) < 0.1


@pytest.mark.long
@pytest.mark.slow
def test_the_controls_are_tuned_as_well_as_linear_theory_allows(data):
    found = rows(controls.linear_controls, data, slice(1, 2))
    assert len(found) == 8 and all(abs(row.error) < 0.03 for row in found.values())
