"""The benchmarks reach into the packages, and would otherwise break unseen."""

import pytest
from benchmarks import learning


@pytest.mark.slow
def test_the_twins_benchmark_steps_a_twin_that_heaves(monkeypatch):
    results = []
    monkeypatch.setattr(learning, "median_seconds", lambda work, _: results.append(work()) or 2.0)
    assert learning.twin() == {"times_real_time": 500}
    assert 0.01 < results[0][1].heave.std() < 0.1
