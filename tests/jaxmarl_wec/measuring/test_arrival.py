import pytest

import jaxsph
from jaxmarl_wec.measuring.figures import estimated_height


@pytest.mark.parametrize(("dp", "measured"), [(0.055, 0.1496), (0.0275, 0.1510)])
def test_the_estimate_is_near_the_validated_height(dp, measured):
    sea = jaxsph.Sea.jonswap(0.16, 1.5)
    assert estimated_height(sea, 1.1, dp) == pytest.approx(measured, rel=0.015)
