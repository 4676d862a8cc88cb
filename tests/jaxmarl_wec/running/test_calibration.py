import numpy as np
import pytest
from helpers import TINY

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.running.runner import Runner

pytestmark = pytest.mark.usefixtures("elsewhere")
SEA = [
    *TINY,
    "case=irregular_2d",
    "floats.count=0",
    "tank.gauges=[2]",
    "waves.period=1.2",
    "duration=45",
]


@pytest.mark.slow
def test_calibration_brings_the_sea_to_its_height_and_survives_a_stop(monkeypatch):
    plain = jaxmarl_wec.run("simulate", *SEA).summary
    assert plain["reached_source"] == "estimated" and plain["wave_height"][0] < 0.96 * 0.08
    # The estimate is for the spectrum, from which so short a record departs by itself.
    sea, time = jaxsph.Sea.jonswap(0.08, 1.2), np.arange(45 - plain["measured_seconds"], 45, 0.08)
    phase = np.outer(time, sea.omega) + sea.phase - 2 * jaxsph.waves.wavenumber(sea.omega, 0.55)
    luck = 4 * np.std(np.cos(phase) @ sea.amplitude) / 0.08
    assert luck * plain["reached_height"] == pytest.approx(plain["wave_height"][0], rel=0.08)

    keep, words = Runner.keep, (*SEA, "waves.calibrate=true")

    def stop_after_one_run(runner, name, part, *rest):
        runner._stop = part[1].runs == 1
        keep(runner, name, part, *rest)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Runner, "keep", stop_after_one_run)
        jaxmarl_wec.run("simulate", *words, "out=stopped")
    resumed, whole = (
        jaxmarl_wec.run("simulate", *words, f"out={x}").summary for x in ("stopped", "whole")
    )
    assert resumed["wave_height"] == whole["wave_height"] == pytest.approx([0.08], rel=0.02)
    assert (
        whole["reached_source"] == "measured" and abs(whole["calibration"]["period_error"]) < 0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["regular", "record"])
def test_other_seas_calibrate_too(kind, tmp_path):
    time = np.arange(0, 50, 0.05)
    record = np.column_stack([time, 0.02 * np.sin(5.2 * time) + 0.012 * np.sin(6.9 * time)])
    np.savetxt("record.csv", record, header="time elevation")
    sea = "waves.type=regular" if kind == "regular" else "waves.file=record.csv"
    summary = jaxmarl_wec.run("simulate", *SEA, sea, "waves.calibrate=true").summary
    assert summary["wave_height"][0] == pytest.approx(summary["target_height"], rel=0.02)
