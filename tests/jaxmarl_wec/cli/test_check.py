import json
from pathlib import Path

import pytest
from helpers import TINY

import jaxsph
from jaxmarl_wec.cli import check, main
from jaxsph import checking
from jaxsph.pairs import rows
from jaxsph.setup import backends

pytestmark = pytest.mark.usefixtures("elsewhere")


def written(path="check.json"):
    return json.loads(Path(path).read_text())


@pytest.fixture
def flat(monkeypatch, unoptimised):
    monkeypatch.setattr(checking, "_DIMENSIONS", (2,))


@pytest.mark.slow
def test_check_runs_the_code_for_a_card_against_the_cpus(flat, capsys):
    main(["check", *TINY, "out=check.json"])
    found = written()
    assert (found["device"], found["failed"], found["format_version"]) == ("cpu", [], 1)
    for parts in (found["backends"][name] for name in ("cuda_on_cpu", "rows")):
        assert parts["forward_2d"]["resumes_to_the_same_bits"]
        assert all(parts[name]["difference"] < 1e-4 for name in ("forward_2d", "gradient"))
    assert found["backends"]["native"]["your_tank"]["particle_steps_a_second"] > 0
    assert "million particle-steps" in capsys.readouterr().out


@pytest.mark.slow
def test_a_back_end_that_sums_wrongly_fails_and_is_left_alone(flat, monkeypatch):
    class Wrong:
        order, search = staticmethod(rows.order), staticmethod(rows.search)

        def sweep(self, own, interactions, finish):
            return {name: 1.01 * x for name, x in rows.sweep(own, interactions, finish).items()}

    monkeypatch.setitem(backends.BACKENDS, "wrong", Wrong())
    device = jaxsph.DeviceCheck("check.json")
    device.backends = ["wrong"]
    device.compare_with_cpu()
    parts = written()["backends"]["wrong"]
    assert parts["forward_2d"]["passed"] is False and parts["gradient"]["skipped"]
    with pytest.raises(jaxsph.SimulationError, match="wrong cannot be trusted"):
        device.conclude()


def test_a_part_that_is_late_or_too_large_is_skipped_and_fails_nothing():
    def too_large():
        raise jaxsph.SetupError("No room.", kind="size")

    jaxsph.DeviceCheck("late.json", minutes=0).part("rows", "part", pytest.fail)
    jaxsph.DeviceCheck("large.json").part("rows", "part", too_large)
    for found in map(written, ("late.json", "large.json")):
        assert found["backends"]["rows"]["part"]["skipped"] and not found["failed"]


@pytest.mark.slow
@pytest.mark.long
def test_the_parts_for_a_card_run_on_small_tanks(monkeypatch):
    class WithCard(jaxsph.DeviceCheck):
        def compare_with_cpu(self):
            self.has_card, self.backends = True, ["native"]

    monkeypatch.setattr(jaxsph, "DeviceCheck", WithCard)
    monkeypatch.setattr(checking, "_PAPERS_TANKS", {"flat": (0.055, None), "wide": (0.07, 1.0)})
    monkeypatch.setattr(check, "_TANKS", 3)
    main(["check", *TINY, "out=check.json"])
    parts = written()["backends"]["native"]
    assert parts["short_training"]["passed"] and parts["many_tanks"]["tanks"] == 3
    assert parts["wide"]["particles"] > parts["flat"]["particles"] > 5000
    assert parts["training_3d"]["estimated_minutes_in_sph"] > 1
