"""Sites and power matrices, as people save them."""

import numpy as np
import pytest
import xarray

import jaxsph
from jaxsph.io import read_power_matrix, read_site

SEAS = {(0.75, 6.5): 0.1, (0.75, 7.5): 0.2, (1.25, 7.5): 0.3, (1.25, 8.5): 0.15, (1.75, 8.5): 0.25}
BODY = "0.75,10,20,0\n1.25,0,30,15\n1.75,0,0,25\n"
TABLES = {
    "titled": "Hs/Te,6.5,7.5,8.5\n" + BODY,
    "number in the corner": "0,6.5,7.5,8.5\n" + BODY,
    "no corner": ("6.5,7.5,8.5\n" + BODY).replace(",", "  "),
    "site's details": "Name,Latitude,Flux\nBay,44.5 N,40.7\n\n,6.5,7.5,8.5\n" + BODY,
    "totals": "Hs,6.5,7.5,8.5,Total\n0.75,10,20,,30\n1.25,,30,15,45\n1.75,,,25,25\n"
    "Total,10,50,40,100",
    "untitled totals": "0,6.5,7.5,8.5\n0.75,10,20,0,30\n1.25,0,30,15,45\n1.75,0,0,25,25\n"
    ",10,50,40,100",
    "ranges": "Hs \\ Te,6-7,7-8,8 - 9 s\n0.5-1,10,20,-\n1-1.5,-,30,15\n1.5-2.0 m,-,-,25\n",
    "turned": "Te/Hs,0.75,1.25,1.75\n6.5,10,0,0\n7.5,20,30,0\n8.5,0,15,25\n",
    "downwards": "Hs/Te;6,5;7,5;8,5\n1,75;0;0;25%\n1,25;0;30%;15%\n0,75;10%;20%;0\n",
    "fractions": "Hs (cm)/Te,6.5,7.5,8.5\n75,0.1,0.2,0\n125,0,0.3,0.15\n175,0,0,0.25\n",
    "title at the side": ",,Te (s)\n,,6.5,7.5,8.5\nHs (m),0.75,10,20,0\n"
    ",1.25,0,30,15\n,1.75,0,0,25\n",
    "list": "Te,Hm0,weight,\n"
    + "".join(f"{t},{h},{w},{n}\n" for n, ((h, t), w) in enumerate(SEAS.items())),
    "list from R": '"Hs","Te","prob"\n'
    + "".join(f'"{n}",{h},{t},{w}\n' for n, ((h, t), w) in enumerate(SEAS.items())),
}


def saved(tmp_path, content):
    (path := tmp_path / "site.csv").write_text(content)
    return path


@pytest.mark.parametrize("name", TABLES)
def test_each_way_to_save_a_site_gives_the_same_seas(name, tmp_path):
    site = read_site(saved(tmp_path, TABLES[name]))
    found = {
        (round(h, 6), t): x
        for h, t, x in zip(site.height, site.period, site.value, strict=True)
        if x
    }
    assert found == pytest.approx(SEAS) and site.period_name == "Te" and not site.warnings


def test_counts_are_normalised_with_a_warning(tmp_path):
    site = read_site(saved(tmp_path, "Hs/Tp,6.5,7.5,8.5\n" + BODY.replace("25\n", "22\n")))
    assert site.value.sum() == pytest.approx(1) and site.period_name == "Tp"
    assert "sum to 97" in site.warnings[0]


def test_a_series_loses_its_missing_rows_and_says_how_short_it_is(tmp_path):
    rows = ("1.5,9,0.4", "99.00,99.00,0.4", "2.5,11,0.4", "MM,8,0.4", "2,10,0.4")
    lines = (f"2020-01-0{n + 1},12:00,{row}\n" for n, row in enumerate(rows))
    site = read_site(saved(tmp_path, "Date,Time,Hs,Tp,swell height\n" + "".join(lines)))
    assert site.height.tolist() == [1.5, 2.5, 2] and site.period.tolist() == [9, 11, 10]
    assert "2 rows" in site.notes[1] and "only 3 days" in site.warnings[0]


def test_spectra_give_their_moments(tmp_path):
    header = "#YY MM DD hh mm .05 .10 .15 .20 .25\n"
    rows = "2020 01 01 00 00 0 4 1 0 0\n2020 01 01 01 00 999 999 999 999 999\n"
    site = read_site(saved(tmp_path, header + rows))
    assert site.height == pytest.approx([2]) and site.period == pytest.approx([(40 + 1 / 0.15) / 5])


def test_a_hindcast_in_netcdf(tmp_path):
    series = {"swh": ("time", [1.0, np.nan, 3.0]), "pp1d": ("time", [8.0, 9.0, 10.0])}
    xarray.Dataset(series).to_netcdf(tmp_path / "era.nc", engine="h5netcdf")
    site = read_site(tmp_path / "era.nc")
    assert (site.height.tolist(), site.period.tolist(), site.period_name) == ([1, 3], [8, 10], "Tp")


def test_a_power_matrix_takes_the_unit_in_its_title(tmp_path):
    matrix = read_power_matrix(saved(tmp_path, "Power (MW)\nHs/Te,6.5,7.5,8.5\n" + BODY))
    assert matrix.value.max() == 30_000


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Hs/Tz,6.5,7.5,8.5\n" + BODY, "Title its periods"),
        ("Hs/Te,6.5,7.5,>8\n" + BODY, "has no centre"),
        ("Hs/Te,6.5,7.5,8.5\n" + BODY + ">2,1,1,1\n", "line 5"),
        ("Hs/Te,6.5,7.5,8.5\n" + BODY.replace("30", "3O"), "line 3: '3O'"),
        ("Hs/Te,6.5,7.5,8.5\n" + BODY.replace("30", "-30"), "0 or more"),
        (TABLES["titled"] * 2, "line 5"),
        ("Hs,Tp\n150,9\n220,10\n", "unit"),
        ("Hs,Tp\n9,1.5\n10,2.2\n", "too high"),
        ("Hs,Tz\n1,9\n2,10\n", "no column of Te or Tp"),
        ("Hs,Tp\n", "no seas"),
    ],
)
def test_a_doubtful_site_is_refused(content, words, tmp_path):
    with pytest.raises(jaxsph.SetupError, match=words):
        read_site(saved(tmp_path, content))
