"""A spar in still water, against Archimedes."""

import numpy as np
import pytest
from helpers import pool

import jaxsph
from jaxsph.setup.bodies import trim


def spar(**options):
    shape = jaxsph.Box((0.36, 0.1), (0.44, 0.5))
    return jaxsph.Body(shape, density=750, **options)


@pytest.mark.slow
def test_a_spar_stays_at_its_draft_and_is_trimmed_only_once(tmp_path, monkeypatch, logged):
    monkeypatch.setenv("JAXSPH_CACHE", str(tmp_path))
    tank, rest = [pool(2, spar(damping=40), dp=0.02) for _ in range(2)][-1]
    assert logged.text.count("Trimming") == 1
    bare = tank.replace(bodies=tank.bodies.replace(loads=()))
    rises = [jaxsph.simulate(x, rest, 5).readings.heave[25:].mean() for x in (tank, bare)]
    assert abs(rises[0]) < 0.001 < abs(rises[1]) / 2


@pytest.mark.parametrize(
    ("body", "options", "is_trimmed"),
    [
        (spar(), {}, True),
        (spar(free=[]), {}, False),
        (spar(), {"velocity": lambda x, z: (0 * x, 0 * z)}, False),
        (jaxsph.Body(jaxsph.Box((0.3, 0.1), (0.5, 0.5)), density=750), {}, False),
    ],
)
def test_only_a_spar_that_can_rise_in_still_water_is_trimmed(
    body, options, is_trimmed, monkeypatch
):
    monkeypatch.setattr(trim, "_lift", lambda *_: np.array([240.0]))
    loads = pool(2, body, dp=0.02, **options)[0].bodies.loads
    lacking = [9810 * 0.08 * 0.3 - 240] * is_trimmed
    assert [load.wrench[2] for load in loads] == pytest.approx(lacking, rel=1e-2)
