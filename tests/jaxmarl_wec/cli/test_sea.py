from pathlib import Path

import numpy as np
import pytest
from helpers import TINY
from PIL import Image

import jaxmarl_wec
from jaxmarl_wec.cli import main

pytestmark = pytest.mark.usefixtures("elsewhere")


def write_record(name, amplitude):
    time = np.arange(60) / 10
    np.savetxt(name, np.c_[time, amplitude * np.sin(time / 1.5 * 2 * np.pi)], header="time eta")


def test_sea_says_what_it_read_and_lists_and_plots_it(capsys):
    Path("a=1,2.txt").write_text(
        "YY MM DD hh .05 .1 .15 .2\n96 01 01 00 0 5 0 0\n96 01 01 01 999 999 999 999\n"
        "96 01 01 02 0 0 20 0"
    )
    main(["sea", "a=1,2.txt", "waves.record=2", "waves.scale=4", "out=here"])
    printed = capsys.readouterr().out
    assert "Hm0 = 4 m, Tp = 6.67 s" in printed and "Hm0 = 1 m, Tp = 3.33 s" in printed
    assert "3 records" in printed and "fits the tank with waves.scale=" in printed
    assert ["0", "1996-01-01T00:00", "2", "10"] in [line.split() for line in printed.splitlines()]
    Image.open("here/spectrum.png").verify()


def test_a_run_says_what_it_read_and_ignored_and_which_amplitude_it_gives(capsys):
    write_record("a.csv", 0.03)
    main(["simulate", *TINY, "waves.file=a.csv", "waves.period=7", "duration=1", "out=run"])
    printed = capsys.readouterr()
    assert "ignores waves.height, waves.period" in printed.err
    assert "surface elevation" in printed.out and "two standard deviations" in printed.out
    assert "Hm0 = 0.0849 m" in printed.out
    assert "Hm0 = 0.0849 m" in Path("run/report.html").read_text("utf-8")
    assert jaxmarl_wec.load_run("run").config["waves"]["period"] == pytest.approx(1.5, rel=0.02)


def test_an_absurd_sea_is_blamed_on_its_reading(capsys):
    write_record("in_millimetres.csv", 30)
    with pytest.raises(SystemExit, match="2"):
        main(["simulate", "waves.file=in_millimetres.csv"])
    errors = capsys.readouterr().err
    assert "probably misread" in errors and "m, assumed" in errors and "steep" not in errors
