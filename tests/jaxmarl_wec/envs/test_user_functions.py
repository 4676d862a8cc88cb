import jax.numpy as jnp
import pytest
from helpers import SHORT, begin, planned

import jaxsph


def claim(folder, reward):
    begin(folder, "train", *SHORT, reward=reward)


def priced(price):
    return lambda signals: signals.power - price * signals.force**2


@pytest.mark.parametrize(
    "changed",
    [
        priced(2e-4),
        lambda s: s.power - 1e-4 * s.force**2 - 50 * (jnp.abs(s.heave) > 0.2),
        lambda s: (s.power - 1e-4 * s.force**2) * (s.time > 12),
    ],
)
def test_a_run_resumes_with_the_same_reward_and_no_other(tmp_path, changed):
    claim(tmp_path, priced(1e-4))
    claim(tmp_path, lambda s: -s.force * s.force / 1e4 + s.power)
    with pytest.raises(jaxsph.SetupError, match="reward"):
        claim(tmp_path, changed)


def test_a_reward_on_motions_that_the_twin_lacks_is_refused():
    words = "train", *SHORT, "floats.free=[all]"
    planned(*words, reward=lambda s: s.power - s.displacement[:, 2] ** 2)
    with pytest.raises(jaxsph.SetupError, match="other than heave"):
        planned(*words, reward=lambda s: s.power - s.rotation[:, 1] ** 2)
