import numpy as np
import pytest
from helpers import TINY, task_for
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxmarl_wec as wec
import jaxsph
from jaxsph.waves import incident

pytestmark = pytest.mark.usefixtures("elsewhere")


@settings(max_examples=5)
@given(st.integers(0, 99), st.sampled_from([0.0, 2.0]), st.sampled_from([1, 25]))
def test_the_group_peaks_where_and_when_it_was_asked_to(seed, height, scale):
    group = wec.Focused(crest=4.0, period=9, height=height, time=70, at=3, scale=scale)
    wave = group.within(40 / scale, 0, seed).draw(seed, scale).in_open_water().wavemaker(40 / scale)
    times = np.float32((70 + np.array([-0.2, 0, 0.2])) / scale**0.5)
    before, crest, after = (scale * incident.phasors(wave, t).sum().real for t in times)
    assert crest == pytest.approx(4, rel=2e-3) and abs(after - before) < 0.05 * (crest - after)


def test_a_group_stands_alone_unless_a_height_is_given_and_needs_time_to_build_up():
    assert task_for("simulate", *TINY[:4], "waves.type=focused").rig.seas.source.height == 0
    with pytest.raises(jaxsph.SetupError, match=r"Raise waves\.time"):
        task_for("simulate", "waves.type=focused", "waves.time=2")
