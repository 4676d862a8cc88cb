import jax
import numpy as np
import pytest

import jaxsph
from jaxmarl_wec.control.policy import new_policy
from jaxmarl_wec.running import policy_files

KINDS = [{}, {"shared": True}, {"central": True}, {"actions": 2}]


@pytest.fixture(params=KINDS, ids=str)
def policy(request, tmp_path):
    made = new_policy(jax.random.key(0), 3, 11, (8,), **request.param)
    settings = {"base_damping": [1, 1, 1], "custom_observation": True, "control": "own"}
    policy_files.write_policy(tmp_path, made, settings)
    return policy_files.read_policy(tmp_path / "policy.npz")[0]


@pytest.mark.parametrize("batch", [(1,), (3,), (11,), (2, 4)])
def test_a_policy_takes_any_leading_axes(policy, batch):
    seen = np.random.default_rng(0).normal(size=(*batch, 3, 11))
    one_by_one = np.array([policy(one) for one in seen.reshape(-1, 3, 11)])
    np.testing.assert_allclose(policy(seen), one_by_one.reshape(*batch, -1), atol=1e-6)
    np.testing.assert_array_equal(policy(seen.reshape(-1, 33)[0]), one_by_one[0])
    assert policy(seen[:0]).shape == (0, *batch[1:], one_by_one.shape[-1])


@pytest.mark.parametrize("shape", [(11, 3), (5, 11, 3), (3, 10), ()])
def test_a_policy_refuses_a_transposed_or_misshapen_observation(policy, shape):
    with pytest.raises(jaxsph.SetupError, match="one row for each float"):
        policy(np.zeros(shape))
