import gzip

import numpy as np
import pytest

import jaxsph
from jaxsph.io import read_sea
from jaxsph.io.tables import files

TIME = np.arange(60) * 0.25
ETA = np.round(0.5 * np.sin(2.1 * TIME), 4)
FREQUENCY = np.round(np.linspace(0.05, 0.4, 15), 3)
DENSITY = np.round(8 * np.exp(-(((FREQUENCY - 0.15) / 0.05) ** 2)), 4)


def table(header="time,eta", row="{:g},{:g}", x=TIME, y=ETA):
    return "\n".join([header, *(row.format(a, b) for a, b in zip(x, y, strict=True))]) + "\n"


def read(tmp_path, content, name="sea.csv", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_sea(tmp_path / name, **options)


CLEAN = table()
SAME_RECORD = {
    "clean": CLEAN,
    "no header": table("", "  {:e}   {:e}"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": table("time\teta", "{:g}\t{:g}").encode("utf-16"),
    "UTF-16, unmarked": CLEAN.encode("utf-16-le"),
    "code page": ("Essai à Brest\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "old line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": table("Zeit;eta", "{:g};{:g}").replace(".", ","),
    "quoted decimal commas": table(row='"{:g}","{:g}"').replace(".", ","),
    "title and blank rows": "Flume test 12, 2019\n\n" + CLEAN.replace("\n", "\n,\n") + "End,\n",
    "typeset minus": CLEAN.replace("-", "\u2212"),
    "units in brackets": table("time [ms],elevation (cm)", x=TIME * 1000, y=ETA * 100),
    "units with spaces": table("# t (s)   eta (mm)", "{:g} {:g}", y=ETA * 1000),
    "units as suffix": table("time_s,eta_cm", y=ETA * 100),
    "units row": table("time,eta\ns,cm", y=ETA * 100),
    "units twice": table("time [s],eta [cm]\ns,cm", y=ETA * 100),
    "columns swapped": table("eta,time", x=ETA, y=TIME),
    "index column": table(",time,eta", "{0:g}1,{0:g},{1:g}"),
    "repeated times": CLEAN + CLEAN,
    "newest first": table(x=TIME[::-1], y=ETA[::-1]),
}


@pytest.mark.parametrize("form", SAME_RECORD)
def test_a_record_reads_the_same_however_it_was_saved(tmp_path, form):
    record = read(tmp_path, SAME_RECORD[form])
    assert record.kind == "elevation"
    np.testing.assert_allclose([record.along, record.values], [TIME, ETA], atol=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        table("", x=FREQUENCY, y=DENSITY),
        table("f [Hz],S(f) [m²/Hz]", x=FREQUENCY, y=DENSITY),
        table("frequency,density (cm^2/Hz)", x=FREQUENCY, y=DENSITY * 1e4),
        table("omega (rad/s),S (m2 s/rad)", x=2 * np.pi * FREQUENCY, y=DENSITY / (2 * np.pi)),
    ],
)
def test_a_spectrum_keeps_its_height_and_scales_by_froude(tmp_path, content):
    sea = read(tmp_path, content).sea(25)
    assert sea.height == pytest.approx(4 * np.sqrt(8 * 0.05 * np.sqrt(np.pi)) / 25, rel=2e-3)
    assert sea.period == pytest.approx(1 / 0.15 / 5, rel=1e-4)
    assert 4 * np.sqrt(np.sum(sea.amplitude**2) / 2) == pytest.approx(sea.height)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("Dear colleague,\nhere is the data.\n", "no table of numbers"),
        (b"\x07\x03\x04\0\1binary", "not a text file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:60], "cannot be read"),
        (CLEAN.replace("\n1,", "\n1,n/a #"), "line 6: .* is not a number"),
        (CLEAN.replace("\n0,0\n", "\n0,\n"), "line 2"),
        (CLEAN.replace("\n0,0\n", "\nn/a,0\n"), "line 2: 'n/a' is not a number"),
        (CLEAN.replace("\n1,", "\n#DIV/0!,"), "line 6: '#DIV/0!' is not a number"),
        (CLEAN + "1,0.7\n", "lines 6 and 62: 1 is repeated with different values"),
        (CLEAN + "15,-999\n", "line 62: -999 marks a missing value"),
        (CLEAN + "40,0.1\n", "jumps by"),
        (CLEAN.replace(".", ","), "commas both between columns and for decimals"),
        (table("time,eta [furlong]"), "unit of the column"),
        ("Elevations are in cm throughout\n" + table(""), "a unit is named"),
        ("Elevations are in cm throughout\n" + table("time [s],eta"), "a unit is named"),
        (table("time,wg1,wg2", "{0:g},{1:g},{1:g}"), "several columns.*`column`"),
        (table("period,density", x=1 / FREQUENCY, y=DENSITY), "lists periods"),
        (table("", y=TIME**2), "Set `kind`"),
        (
            table("time\teta", "{:,.0f}\t{:.0f}", x=1000 + 100 * TIME * 4, y=ETA * 99),
            "decimals or thousands",
        ),
    ],
)
def test_an_unclear_file_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(jaxsph.SetupError, match=message):
        read(tmp_path, content)


def test_columns_pistons_and_the_size_limit(tmp_path, monkeypatch):
    both = table("time,piston [mm],wg1", "{0:g},{1:g},{0:g}")
    piston = read(tmp_path, both, kind="piston")
    np.testing.assert_allclose(piston.values, ETA / 1000)
    np.testing.assert_allclose(read(tmp_path, both, column="wg1").values, TIME)
    monkeypatch.setattr(files, "MOST_BYTES", 100)
    with pytest.raises(jaxsph.SetupError, match="the limit"):
        read(tmp_path, gzip.compress(CLEAN.encode(), mtime=0))


def ndbc(header, *rows):
    return "\n".join([f"{header} .050 .100 .150 .200", *rows])


@pytest.mark.parametrize(
    ("content", "date"),
    [
        (ndbc("YY MM DD hh", "96 01 02 03 .00 99.00 1.00 .00"), "1996-01-02T03:00"),
        (ndbc("YYYY MM DD hh", "2000 01 02 03 .00 99.00 1.00 .00"), "2000-01-02T03:00"),
        (ndbc("#YY  MM DD hh mm", "2018 01 02 03 40 0.00 99.00 1.00 0.00"), "2018-01-02T03:40"),
        (
            "#YY  MM DD hh mm Sep_Freq  < spec_1 (freq_1) spec_2 (freq_2) ... >\n"
            "2020 01 02 03 50 9.999 0.000 (0.050) 99.000 (0.100) 1.000 (0.150) 0.000 (0.200)",
            "2020-01-02T03:50",
        ),
    ],
)
@pytest.mark.parametrize(
    "pack", [str.encode, lambda content: gzip.compress(content.encode(), mtime=0)]
)
def test_every_ndbc_layout(tmp_path, content, date, pack):
    record = read(tmp_path, pack(content), record=date[:13])
    assert record.date == date
    assert record.sea().height == pytest.approx(4 * np.sqrt(100 * 0.05))


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (1, "missing.*nearest whole one is row 0"),
        (2, "missing"),
        (3, "6 values where 8"),
        (9, "no row 9"),
        ("1997-01-01", "no record at"),
        ("01/02/1996", "neither a row"),
    ],
)
def test_a_missing_ndbc_record_is_refused(tmp_path, record, message):
    rows = (
        "96 01 01 00 1 2 1 0",
        "96 01 01 01 999.00 999.00 999.00 999.00",
        "96 01 01 02 1 MM 1 0",
        "96 01 01 03 1 2",
    )
    with pytest.raises(jaxsph.SetupError, match=message):
        read(tmp_path, ndbc("YY MM DD hh", *rows), record=record)


def test_ndbc_directions_are_not_a_spectrum(tmp_path):
    with pytest.raises(jaxsph.SetupError, match="not a spectrum"):
        read(tmp_path, ndbc("YY MM DD hh", "96 01 01 00 10 20 30 40"), name="46042d1996.txt")


@pytest.mark.parametrize(
    ("name", "height", "period"),
    [
        ("ndbc_mhkit_data_2018_first240h.txt", 0.947, 9.09),
        ("46042w1996_first240h.txt", 3.731, 16.67),
        ("wafo_sea_first1200s.dat", 1.949, None),
    ],
)
def test_real_files(data, name, height, period):
    sea = read_sea(data / "sea_states" / name).sea()
    assert sea.height == pytest.approx(height, rel=0.02)
    assert period is None or sea.period == pytest.approx(period, rel=1e-3)


def test_a_real_weather_summary_and_a_piston_file_with_repeated_times(data):
    with pytest.raises(jaxsph.SetupError, match="not a spectrum"):
        read_sea(data / "sea_states" / "46097_stdmet_first200.txt")
    assert np.all(
        np.diff(read_sea(data / "ciemito_piston" / "Mov_piston.dat", kind="piston").along) > 0
    )
