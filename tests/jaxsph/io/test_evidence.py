"""A header, and the data's own shape, are evidence of what a table holds."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxsph
from jaxsph.io import read_sea
from jaxsph.waves import cleaning

F = np.arange(5, 35) / 100
S = 5 / 16 * 4 * 0.1**4 / F**5 * np.exp(-1.25 * (0.1 / F) ** 4)  # Bretschneider, 2 m and 10 s.
W, S_W, AMPLITUDE = 2 * np.pi * F, S / (2 * np.pi), np.sqrt(2 * S * 0.01)
T = np.arange(180) * 0.5
ETA = 0.8 * np.sin(2 * np.pi * T / 9)
CLOCK = [f"10:{int(t) // 60:02}:{t % 60:04.1f}" for t in T]


def table(header, *columns, between=","):
    cells = [[x if isinstance(x, str) else f"{x:.8g}" for x in column] for column in columns]
    return "\n".join([header, *map(between.join, zip(*cells, strict=True))]) + "\n"


@pytest.fixture
def read(tmp_path):
    def reading(content, name="sea.csv", **options):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return read_sea(tmp_path / name, **options)

    return reading


def figures(record):
    return record.sea().height, record.sea().period


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("omega [rad/s],S [m^2 s]", (W, S_W)),
        ("Angular frequency,density (cm2.s)", (W, 1e4 * S_W)),
        ("omega [rad/s],S [m2/Hz]", (W, S)),
        ("Frequency (rad/sec),S (m^2 s/rad)", (W, S_W)),
        ("Freq [radians per second],PSD [m^2/(rad/s)]", (W, S_W)),
        ("f,Hs=2 m Tp=10 s", (F, S)),
        ("w,S(w)", (W, S_W)),
        ("f [Hz],S [m*m/Hz]", (F, S)),
        ("f (1/sec),E (m2 Hz-1)", (F, S)),
        ("f [Hz],S [m^2 s]", (F, S)),
        ("frequency [Hz],amplitude", (F, AMPLITUDE)),
        ("omega,a [cm],phase [deg]", (W, 100 * AMPLITUDE, 100 * F)),
        ("f,energy [m^2]", (F, S * 0.01)),
        ('Frequency,"JONSWAP (2m,10s)"', (F, S)),
        ("Frequency,JONSWAP (2m,10s)", (F, S)),
        ("Period (s),Frequency (Hz),Mean direction (deg),Density", (1 / F, F, 900 * F, S)),
        ("Station,42\nDepth [m],30\n1.5,2.5\nf,S", (F, S)),
    ],
)
def test_a_spectrum_is_converted_by_its_header(read, header, columns):
    assert figures(read(table(header, *columns))) == pytest.approx((1.99, 10), rel=3e-3)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("Time (secs),WG1 (x=3.5 m) [m]", T, ETA), {}),
        (table("t [milliseconds],Elevation (cm above datum)", 1e3 * T, 100 * ETA), {}),
        (table("Time (UTC),Probe 2 (upstream)", T, ETA), {}),
        (table("Zeit,Auslenkung [mm]", T, 1e3 * ETA), {}),
        (table("time,u [m/s],surface velocity,eta", T, T, T, ETA), {}),
        (table("time,elevation [m]", [f"2024-03-05T{x}" for x in CLOCK], ETA), {}),
        (table("time eta", [f"2024-03-05 {x}+01:00" for x in CLOCK], ETA, between=" "), {}),
        (table("Date,Time,Heave [m]", ["25/03/2024"] * len(T), CLOCK, ETA), {}),
        (table("time,eta", [f"05-Mar-2024 {x}" for x in CLOCK], ETA), {}),
        (table("eta;when", ETA, CLOCK, between=";").replace(".", ","), {}),
        (table("sample,eta", 2 * T, ETA), {"sample_rate": 2}),
        (table("eta [cm]", 100 * ETA), {"sample_rate": 2}),
        (table("", 2 * T, ETA), {"sample_rate": 2}),
        (table("time,amplitude", T, ETA), {"kind": "elevation"}),
        *(
            (
                table(
                    " ;PosX [m]:;2;4\n ;PosZ [m]:;0.4;0.4\n"
                    "Part;Time [s];Elevation_0 [m];Elevation_1 [m]",
                    *(2 * T, T, 4 + ETA, ETA / 2),
                    between=";",
                ),
                {"column": column},
            )
            for column in (2, "Elevation_0")
        ),
    ],
)
def test_a_record_is_found_under_any_header(read, content, options):
    record = read(content, **options)
    assert record.kind == "elevation" and figures(record) == pytest.approx((2.263, 9), rel=0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("Time;Velocity", T, ETA, between=";"), "holds velocities"),
        (table("t,piston velocity", T, ETA), "holds velocities"),
        (table("t,eta [m/s]", T, ETA), "holds velocities"),
        (table("t,Vel_0.z", T, ETA), "holds velocities"),
        (table("Time Surface velocity", T, ETA, between=" "), "speaks of velocities"),
        (table("t,gauge [kPa]", T, ETA), "holds pressures"),
        (table("t,WG1 [V]", T, ETA), "raw signal"),
        (table("t,Hs [m]", T, 2 + ETA), "statistics"),
        (table("t,salinity", T, ETA), "not known as an elevation"),
        (table("t,position [m]", T, ETA), "`kind`"),
        (table("t,eta (0.01 m)", T, ETA), "unit of the column"),
        (table("t,eta_in", T, ETA), "unit of the column"),
        (table("x [m],eta [m]", T, ETA), "no column of time"),
        (table("sample,eta", 2 * T, ETA), "sampling rate"),
        (table("Index;eta", 2 * T + 1, ETA, between=";"), "sampling rate"),
        (table("time,eta", [str(45356 + t / 86400) for t in T], ETA), "count days"),
        (table("time,eta", ["about 0", *T[1:]], ETA), "line 2: 'about 0'"),
        (table("", ETA), "sampling rate"),
        (table("f,wave direction", F, 900 * F), "holds directions"),
        (table("f,S/Smax", F, S / S.max()), "relative"),
        (table("f,elevation", F, AMPLITUDE), "not known as a density"),
        (table("f,S [dB]", F, S), "relative"),
        (table("f,S [m]", F, S), "unit of the column"),
        (table("f,S(w)", W, S_W), "per rad/s"),
        (table("", F, S / S.max()), "relative"),
        (table("f,S", F, np.where(F == 0.2, 99.9, S)), "line 17: 99.9"),
        (table(",4,6,8", [1.5, 2.5, 3.5], *[[0, 0.1, 0.2]] * 3), "how often"),
        (
            "#YY MM DD hh mm " + " ".join(map(str, F)) + "\n2020 01 01 00 40" + " 100.5 130" * 15,
            "holds directions",
        ),
    ],
)
def test_what_is_no_sea_is_refused_by_its_cause(read, content, message):
    with pytest.raises(jaxsph.SetupError, match=message):
        read(content)


def irregular(seed, time):
    sea = jaxsph.Sea.jonswap(2, 9, seed=seed)
    return np.cos(np.outer(time, sea.omega) + sea.phase) @ sea.amplitude


@pytest.mark.parametrize(
    ("rows", "value"),
    [([40], -99.9), ([40], 9.99), ([40], 4), (range(40, 50), -9), (range(40, 150), 327.67)],
)
@pytest.mark.parametrize("tide", [0, 0.05])
def test_codes_and_spikes_are_caught_by_their_distance(read, rows, value, tide):
    values = irregular(0, T) / 2 + tide * T
    values[list(rows)] = value
    with pytest.raises(jaxsph.SetupError, match="line 42: "):
        read(table("time,eta", T, values))


@given(st.integers(0, 10**6), st.sampled_from([0.1, 0.39, 0.78, 1.0]), st.integers(100, 3000))
def test_real_waves_are_neither_spikes_nor_tide(seed, step, rows):
    time = step * np.arange(rows)
    waves = irregular(seed, time)
    group = np.exp(-(((time - time.mean()) / 12) ** 2)) * np.cos(0.7 * (time - time.mean()))
    noise = np.random.default_rng(seed).normal(0, 1e-3, rows)
    for values in (waves, waves.round(2), group + noise, waves * (time > 0.7 * time[-1]) + noise):
        assert not cleaning.strays_in_record(values).any()
        assert not cleaning.spikes(values).any()
    level = cleaning.slow_level(time, waves)
    assert level is None or np.std(waves - level) > 0.97 * np.std(waves)


@pytest.mark.parametrize(
    ("seconds", "level"),
    [
        (240, lambda t: 0.0025 * t),
        (1800, lambda t: 5 + 1e-6 * t**2),
        (50_000, lambda t: 3 * np.sin(2 * np.pi * t / 44_700)),
    ],
)
def test_tide_and_drift_are_removed_with_a_note(read, seconds, level):
    time = np.arange(float(seconds))
    waves = irregular(1, time) / 4
    record = read(table("time,eta", time, waves + level(time)))
    assert np.std(record.values - waves) < 0.05 * np.std(waves)
    assert "tide or drift" in " ".join(record.describe())


def test_a_reading_is_described_at_both_scales_and_doubted_if_absurd(read):
    text = " ".join(read(table("f [mHz],S [cm2/Hz]", 1e3 * F, 1e4 * S)).describe(25))
    for part in ("a spectrum", "'f [mHz]'", "cm2/Hz", "1.99 m, Tp = 10 s", "0.0796 m, Tp = 2 s"):
        assert part in text
    assert "misread" not in text
    for unmarked in (table("t,eta", T, 100 * ETA), table("t,eta", 1e3 * T, ETA)):
        assert "probably misread" in " ".join(read(unmarked).describe())
