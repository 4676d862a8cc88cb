import numpy as np
import pytest
from helpers import made_up_control
from hypothesis import given
from hypothesis import strategies as st

from jaxmarl_wec.measuring.convergence import Sample, limits
from jaxmarl_wec.measuring.extrapolation import extrapolated, other_spacings

LADDER = np.array([0.1, 0.05, 0.07])


@given(dp=st.floats(0.01, 2), room=st.floats(0.3, 5), dim=st.sampled_from([2, 3]))
def test_spacings_are_well_apart_and_coarser_only_where_the_hull_allows(dp, room, dim):
    others = other_spacings(dp, room * dp, dim)
    ladder = np.sort([dp, *others])
    assert (ladder[1:] / ladder[:-1]).min() > 1.14 and ladder[-1] / ladder[0] > 1.39
    assert others[0] > others[1] and ladder[-1] <= max(room, 1) * dp * (1 + 1e-12)
    assert ladder[0] == dp or room < 2


def test_a_first_order_error_is_taken_out_and_shapes_and_gaps_are_kept():
    truth = np.array([[10.0, -3.0], [0.0, np.nan]])
    limit = extrapolated(LADDER, truth * (1 - 3 * LADDER[:, None, None]))
    np.testing.assert_allclose(limit.value, truth, rtol=0.025)
    assert limit.converges[0].all() and limit.error[1, 0] == 0 and np.isnan(limit.error[1, 1])
    np.testing.assert_allclose(limit.error[0], 0.15 * np.abs(truth[0]), rtol=0.15)


@pytest.mark.parametrize("order", [1, 1.5, 2])
@pytest.mark.parametrize("bias", [0, 0.03, 0.2])
def test_the_error_mostly_covers_the_truth_and_is_not_idly_wide(order, bias):
    scatter = np.random.default_rng(0).normal(0, 0.01, (3, 4000))
    limit = extrapolated(LADDER, 1 - bias * (LADDER[:, None] / 0.05) ** order + scatter, 0.01)
    miss = np.abs(limit.value - 1)
    assert np.mean(miss <= limit.error) > 0.8
    assert np.median(limit.error) < 0.04 + 1.8 * bias


def test_scatter_is_not_taken_for_a_trend():
    values = np.random.default_rng(1).normal(1, 0.02, (3, 4000))
    limit = extrapolated(LADDER, values, 0.02)
    assert limit.value.std() < 0.8 * np.polyfit(LADDER, values, 1)[1].std()
    assert limit.converges.mean() > 0.93


@pytest.mark.parametrize("values", [[1.0, 1.3, 1.05], [1.0, 1.0, 1.2]])
def test_steps_that_grow_or_turn_round_are_no_convergence(values):
    limit = extrapolated(LADDER, values)
    assert not limit.converges and limit.value == values[1] and limit.error > np.ptp(values)
    assert extrapolated(LADDER, values, scatter=0.1).converges


@pytest.mark.parametrize(("chaos", "least", "most"), [(0, 0.02, 0.035), (0.8, 0.08, 0.2)])
def test_only_scatter_between_the_spacings_counts_and_not_the_seas_variety(chaos, least, most):
    random = np.random.default_rng(2)
    sea = np.repeat(random.exponential(size=(10, 1)), 45, axis=0)
    trials = [made_up_control(sea * random.normal(1, chaos, sea.shape)) for _ in LADDER]
    figures = {"mean_power": np.ones(1)}
    error = limits([Sample(dp, figures, {}, x) for dp, x in zip(LADDER, trials, strict=True)])[1]
    assert least < error["mean_power"][0] < most
