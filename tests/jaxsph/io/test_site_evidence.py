"""A site's columns, units and bins are taken on evidence, and otherwise the reader asks."""

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import jaxsph
from jaxsph.io import read_power_matrix, read_site
from jaxsph.io.tables import units

HS, PERIOD, SHARE = np.array([[0.75, 1.25, 1.75, 2.25], [6.5, 7.5, 8.5, 9.5], [50, 30, 15, 5]])
DAYS = [f"2021-03-0{n} 01:00:00" for n in range(1, 5)]
OTHER, FEET = [3.1, 3.9, 2.4, 3.4], HS / 0.3048
EVEN, WEIGHTED, TABLE = (1.5, 8), (1.125, 7.25), (1.2, 7.4)
CF = "sea_surface_wave_"


def listed(header, *columns):
    return "\n".join([header, *(",".join(map(str, x)) for x in zip(*columns, strict=True))])


def table(title, down=(0.75, 1.25, 1.75), across="6.5,7.5,8.5"):
    """At these labels its means are 1.2 and 7.4."""
    return listed(f"{title},{across}", down, ["20,10,0", "10,30,10", "0,10,10"])


@pytest.fixture
def saved(tmp_path):
    def saving(content):
        (tmp_path / "site.csv").write_text(content, encoding="utf-8")
        return tmp_path / "site.csv"

    return saving


def means(site):
    return site.value @ site.height, site.value @ site.period


@pytest.mark.parametrize(
    "other",
    [
        *("Tide height (m)", "Windsea height (m)", "Highest wave height (m)", "Wave height Hmax"),
        *("Hs swell", "hs_max", "VHM0_WW", "Sea surface height", "Anemometer height", "Swell Te"),
        *("Significant height of total swell", "sea_surface_wind_wave_significant_height"),
        *("Sample count", "Ice fraction", "Tm02", "Peak frequency (Hz)", "Hs error"),
    ],
)
def test_no_other_column_of_a_series_is_taken(saved, other):
    site = read_site(saved(listed(f"time,{other},Hs (m),Te (s)", DAYS, OTHER, HS, PERIOD)))
    assert means(site) == pytest.approx(EVEN)
    assert "Hs from 'Hs (m)' (m), Te from 'Te (s)' and equal weights" in site.notes[0]


@pytest.mark.parametrize(
    ("titles", "kind"),
    [
        ("swh,mwp", "Te"),
        ("hs,t0m1", "Te"),
        ('VHM0,"Tm-1,0"', "Te"),
        ("VHM0,VTM10", "Te"),
        ("H_s [m],T_e [sec]", "Te"),
        ("Wave height,Wave energy period", "Te"),
        ("Hs_buoy,Te_buoy", "Te"),
        ("Hs,Tpeak", "Tp"),
        ("WVHT,DPD", "Tp"),
        ("waveHs,waveTp", "Tp"),
        ("significantWaveHeight,peakPeriod", "Tp"),
        ("significant_wave_height_0,peak_period_0", "Tp"),
        ("Significant height of combined wind waves and swell,Peak wave period", "Tp"),
        (f"{CF}significant_height,{CF}period_at_variance_spectral_density_maximum", "Tp"),
        (f"hm0,{CF}mean_period_from_variance_spectral_density_inverse_frequency_moment", "Te"),
    ],
)
def test_the_fields_names_are_known(saved, titles, kind):
    site = read_site(saved(listed(f",{titles}", DAYS, HS, PERIOD)))
    assert means(site) == pytest.approx(EVEN) and site.period_name == kind
    assert "only 4 days" in site.warnings[0]


@pytest.mark.parametrize(
    "title",
    "% of time|Freq|Weighting|Fraction|h/year|Hours per year|Probability of occurrence|Count|"
    "Time share|Occurrence [%]|Joint probability|%".split("|"),
)
def test_weights_count(saved, title):
    content = listed(f"Hs,Te,Peak frequency (Hz),{title}", HS, PERIOD, 0.9 / PERIOD, SHARE)
    assert means(read_site(saved(content))) == pytest.approx(WEIGHTED)


READ = {
    "per cent": (listed("Hs,Te,Occurrence", HS, PERIOD, [f"{x}%" for x in SHARE]), WEIGHTED),
    "two ways": (listed("Hs,Te,hours,percent", HS, PERIOD, 87.66 * SHARE, SHARE), WEIGHTED),
    "known others": (listed("no,Hs,Te,Dir,J", range(4), HS, PERIOD, SHARE, SHARE), EVEN),
    "peak frequency": (listed("time,hs,fp", DAYS, HS, 1 / PERIOD), EVEN),
    "feet in a comment": (listed("# Wave heights are in feet\nHs,Te", FEET, PERIOD), EVEN),
    "feet in a footer": (listed("Hs,Te", FEET, PERIOD) + "\nUnits: ft", EVEN),
    "a row of units": (listed("Hs,Te\nFT,sec", FEET, PERIOD), EVEN),
    "centimetres": (listed("Hs_cm,Te", 100 * HS, PERIOD), EVEN),
    "a depth in feet": (listed("Water depth 130 ft\nHs,Te", HS, PERIOD), EVEN),
    "a date's format": (listed("Times are yyyy-mm-dd hh:mm\nt,Hs,Te", DAYS, HS, PERIOD), EVEN),
    "SAM": (
        listed(
            "Source,Latitude,Energy Period,Significant Wave Height,Water Depth\nX,45.0,s,m,60\n"
            "Year,Month,Day,Significant Wave Height,Energy Period",
            *([2021] * 4, [3] * 4, range(1, 5), HS, PERIOD),
        ),
        EVEN,
    ),
    "CDIP": (
        "Station 0\nYEAR MO DY HR MN   Hs    Tp   Dp   Depth    Ta     TempSea\n"
        "       UTC          m   sec  deg       m   sec        C\n"
        + "".join(
            f"2021 03 01 0{n} 00  {HS[n]}  {PERIOD[n]}0  270           4.88     12.0\n"
            for n in range(4)
        ),
        EVEN,
    ),
    "feet in a title": (table("Wave heights in feet\nHs/Te", (3, 5, 7)), (1.46304, 7.4)),
    "feet beyond periods": (table("Hs (ft)/Te (s)", (8, 10, 12)), (2.98704, 7.4)),
    "feet in labels": (table("Hs/Te", ("2-4 ft", "4-6 ft", "6-8 ft")), (1.46304, 7.4)),
    "metres and a depth": (table("Water depth 130 ft\nHs (m)/Te (s)"), TABLE),
    "lower": (table("Labelled by lower edges\nHs/Te", (0.5, 1, 1.5), "6,7,8"), TABLE),
    "upper": (table("Upper bin limits\nHs/Te", (1, 1.5, 2), "7,8,9"), TABLE),
    "ranges": (
        table("Lower bounds count\nHs/Te", ("0.5-1", "1-1.5", "1.5-2"), "6-7,7-8,8-9"),
        TABLE,
    ),
    "from zero": (table("Hs/Te", (0, 0.5, 1)), (0.7, 7.4)),
    "a row of calms": (table("Hs/Te", (0, 0.75, 1.25)), (0.625, 7.4)),
    "Tpeak": (table("Hs/Tpeak"), TABLE),
}


@pytest.mark.parametrize("name", READ)
def test_titles_and_comments_are_evidence(saved, name):
    assert means(read_site(saved(READ[name][0]))) == pytest.approx(READ[name][1])


@pytest.mark.parametrize(
    ("content", "answer", "right"),
    [
        (listed("Hs,Te,Anteil", HS, PERIOD, SHARE), {"columns": ["hs", "Te", 2]}, WEIGHTED),
        (listed("Hs,Te,Weight x", HS, PERIOD, OTHER), {"columns": [0, 1]}, EVEN),
        (listed("Hs,Te,Part z", HS, PERIOD, SHARE), {"columns": [0, 1, 2]}, WEIGHTED),
        (listed("Hs,Te,", HS, PERIOD, SHARE), {"columns": [0, 1, 2]}, WEIGHTED),
        (listed("Hs,Te,Time (%)", HS, PERIOD, SHARE), {"columns": [0, 1, "Time"]}, WEIGHTED),
        (listed("Hs,Te,Ice fraction", HS, PERIOD, OTHER), {"columns": [0, 1]}, EVEN),
        (listed("Hs,Te,Frequency", HS, PERIOD, 0.9 / PERIOD), {"columns": [0, 1]}, EVEN),
        (listed("Hs,Te,count,share", HS, PERIOD, OTHER, SHARE), {"columns": [0, 1, 3]}, WEIGHTED),
        (listed("Hs model,Hs buoy,Te", OTHER, HS, PERIOD), {"columns": ["Hs buoy", "Te"]}, EVEN),
        (listed("t,Buoy height,Te", DAYS, HS, PERIOD), {"columns": [1, 2]}, EVEN),
        (listed("Hs,Period", HS, PERIOD), {"period": "Tp"}, EVEN),
        (listed("Recorded in feet\nHs,Te", FEET, PERIOD), {"units": "ft"}, EVEN),
        (listed("Heights in feet\nHs (m),Te", HS, PERIOD), {"units": "m"}, EVEN),
        (table("Bins of 2 ft\nHs/Te", (3, 5, 7)), {"units": "feet"}, (1.46304, 7.4)),
        (table("Power (kW)\nHs/Te"), {"units": "m"}, TABLE),
        (table("Bin edges\nHs/Te", (1, 1.5, 2), "7,8,9"), {"bins": "upper"}, TABLE),
        (
            table("Hs: lower edges\nHs/Te", (0.5, 1, 1.5)),
            {"bins": ["lower", "centres"]},
            TABLE,
        ),
        (table("Hs/T02"), {"period": "Te"}, TABLE),
        (table("Hs/Tdom"), {"period": "Tp"}, TABLE),
    ],
)
def test_a_doubt_is_a_question_that_an_argument_answers(saved, content, answer, right):
    with pytest.raises(jaxsph.SetupError, match=f"`{min(answer)}"):
        read_site(saved(content))
    assert means(read_site(saved(content), **answer)) == pytest.approx(right)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (listed("time,Tide height,Te", DAYS, HS, PERIOD), "no column of Hs"),
        (listed("time,Hs,Tm01", DAYS, HS, PERIOD), "no column of Te or Tp"),
        (listed("when,a,b", DAYS, HS, PERIOD), "no seas|not one table"),
        (listed("", HS, PERIOD, 10 * HS), "not one table"),
        (listed("Hs (knots),Te", HS, PERIOD), "no unit of length"),
        (table("Monthly mean wave height (m)\nYear", (2019, 2020, 2021), "1,2,3"), "edges are"),
        (table("", (2019, 2020, 2021), "1,2,3"), "no seas"),
        (table("Hs/Month", across="6,7,8"), "edges are"),
        (table("Hs/Direction", across="0,15,30"), "edges are"),
        (table("Hmax/Te"), "edges are"),
        (table("Hs/Te") + "\nCalm,12", "calms"),
    ],
)
def test_what_is_no_site_is_refused(saved, content, words):
    with pytest.raises(jaxsph.SetupError, match=words):
        read_site(saved(content))


@pytest.mark.parametrize(
    "content",
    [
        "Hs,Te\n2,8\n0,\n2,8\n0,0\n99,99",
        "Hs,Tp\n2,8\n0.00,MM\n2,8\n0,NaN\n1,",
        "YY MM DD hh .05 .1 .15 .2\n96 01 01 00 0 5 0 0\n96 01 01 01 0 0 0 0",
    ],
)
def test_calms_count_as_time(saved, content):
    site = read_site(saved(content))
    assert site.value @ site.height == pytest.approx(1) and site.value @ (site.period == 0) == 0.5
    assert "calm" in site.warnings[0]


@pytest.mark.parametrize(
    ("height", "period", "kind"),
    [
        (("swh", {}), ("mwp", {"long_name": "Mean wave period"}), "Te"),
        (
            ("a", {"standard_name": f"{CF}significant_height"}),
            ("b", {"standard_name": f"{CF}period_at_variance_spectral_density_maximum"}),
            "Tp",
        ),
    ],
)
def test_netcdf_is_read_by_its_names_and_units(tmp_path, height, period, kind):
    swell = {"standard_name": "sea_surface_swell_wave_significant_height"}
    series = {"hs": ("t", OTHER, swell), period[0]: ("t", PERIOD, period[1])}
    series[height[0]] = "t", 100 * HS, height[1] | {"units": "cm"}
    xarray.Dataset(series, {"t": np.array(DAYS, "M8[ns]")}).to_netcdf(tmp_path / "a.nc")
    site = read_site(tmp_path / "a.nc")
    assert means(site) == pytest.approx(EVEN) and site.period_name == kind


@pytest.mark.parametrize(
    ("title", "size"),
    [
        *((x, 1e3) for x in ("Power, MW", "Units: MW", "P (MWe)", "Device X [mw]", "megawatts")),
        *((x, 1e-3) for x in ("Power in watts", "P [W]", "Absorbed power (W/m)")),
        *((x, 1) for x in ("Power", "Rated 1.5 MW\nPower in kW", "At 124.2 W", "A 750 kW device")),
        ("Model, in mW", 1e-6),
    ],
)
def test_power_takes_the_unit_in_its_titles(saved, title, size):
    assert read_power_matrix(saved(table(f"{title}\nHs/Te"))).value.max() == 30 * size


@pytest.mark.parametrize(
    "title", ["Rated 1.5 MW", "Energy (MWh)", "P (% of rated)", "In kW\nIn MW"]
)
def test_a_doubtful_unit_of_power_is_asked_for(saved, title):
    with pytest.raises(jaxsph.SetupError, match="`power_unit`"):
        read_power_matrix(path := saved(table(f"{title}\nHs/Te")))
    assert read_power_matrix(path, power_unit="MW").value.max() == 30_000


@given(st.text("m s/*^()-.129eHz%_", max_size=12))
def test_any_text_is_a_unit_or_none(text):
    assert 0 < units.parse(text).factor < 1e20
