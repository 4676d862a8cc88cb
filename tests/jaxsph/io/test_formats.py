"""The field's own formats, each written here by another library or by hand."""

import gzip
import io
import json
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import xarray

import jaxsph
from jaxsph.io import read_sea
from jaxsph.io.tables import files

F = np.arange(5, 35) / 100
S = 5 / 16 * 4 * 0.1**4 / F**5 * np.exp(-1.25 * (0.1 / F) ** 4)
T = np.arange(180) * 0.5
ETA = 0.8 * np.sin(2 * np.pi * T / 9)
DEGREES = np.arange(0, 360, 30.0)
SPREAD = np.cos(np.radians(DEGREES) / 2) ** 2 / 180  # Per degree, and most at north.
TIMES = np.array(["2020-01-01T00", "2020-01-01T03"], "datetime64[ns]")


def matlab(**variables):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, do_compression=True)
    return file.getvalue()


def matlab_7_3(**variables):
    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as content:
        for name, values in variables.items():
            content.create_dataset(name, data=values.T, compression="gzip")
    return b"MATLAB 7.3 MAT-file".ljust(512) + file.getvalue()[512:]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["These are the tests of 2019."])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def netcdf(variables, engine="h5netcdf", **coordinates):
    return bytes(xarray.Dataset(variables, coordinates).to_netcdf(engine=engine))


def lines(*parts):
    rows = (part if isinstance(part, str) else " ".join(map(str, part)) for part in parts)
    return ("\n".join(rows) + "\n").encode()


DATAWELL = lines(
    *f"10 199.0 7.5 {S.max()} 20.0 15.0 7 0.0 0.0 0.0 200.0 60.0".split(),
    *(f"{f},{s / S.max()},270,30,0,2" for f, s in zip(F, S, strict=True)),
)
SPECTRA = {
    "WEC-Sim": matlab(spectrumData=np.c_[F, S, F], other=np.eye(5)),
    "WEC-Sim in rows": matlab(spectrumData=np.r_[[F], [S]]),
    "MATLAB 7.3": matlab_7_3(spectrumData=np.c_[F, S]),
    "MATLAB vectors": matlab(omega=2 * np.pi * F, S=S / (2 * np.pi)),
    "workbook": workbook(
        sea=[[], [None, "f [Hz]", "S [cm2/Hz]"], *([None, *x] for x in np.c_[F, 1e4 * S].tolist())]
    ),
    "Datawell": DATAWELL,
    "Datawell, gzipped": gzip.compress(DATAWELL.decode().encode("utf-16")),
    "SWAN": lines(
        *("SWAN   1", "LONLAT", "1", "0 0", "AFREQ", "30", *map(str, F), "NDIR", "12"),
        *(*map(str, DEGREES), "QUANT", "1", "VaDens", "m2/Hz/degr", "-99", "FACTOR", "1e-7"),
        *np.round(1e7 * np.outer(S, SPREAD)).astype(int),
    ),
    "TRIAXYS": lines(
        "TRIAXYS BUOY DATA REPORT\nTYPE = DIRECTIONAL SPECTRUM\nDATE = 2018-01-31 21:00(UTC)",
        "NUMBER OF FREQUENCIES = 30\nINITIAL FREQUENCY (Hz) = 0.05\nFREQUENCY SPACING (Hz) = 0.01",
        "DIRECTION SPACING (DEG) = 30\nROWS = 0.05 TO 0.34 Hz",
        *np.outer(S, np.r_[SPREAD, SPREAD[0]]),
    ),
    "Spotter": json.dumps(
        {
            "data": {
                "spotterId": "SPOT-1",
                "waves": [{"significantWaveHeight": 2, "timestamp": "2020-01-01T00:00:00.000Z"}],
                "frequencyData": [
                    dict.fromkeys(
                        "frequency a1 b1 a2 b2 direction directionalSpread".split(), F.tolist()
                    )
                    | {"varianceDensity": S.tolist(), "timestamp": "2020-01-01T00:00:00.000Z"}
                ],
            }
        }
    ).encode(),
    "WAVEWATCH III": netcdf(
        {
            "efth": (
                ("time", "station", "frequency", "direction"),
                np.degrees([[np.outer(S, SPREAD)]] * 2),
            )
        },
        "scipy",
        time=TIMES,
        station=[1],
        frequency=F,
        direction=DEGREES,
    ),
    "NetCDF per radian": netcdf(
        {
            "S": (
                ("theta", "omega"),
                np.degrees(np.outer(SPREAD, S)) / 2 / np.pi,
                {"units": "m2 s rad-1 rad-1"},
            )
        },
        omega=2 * np.pi * F,
        theta=np.radians(DEGREES),
    ),
    "NetCDF per degree": netcdf(
        {"efth": (("freq", "dir"), np.outer(S, SPREAD), {"units": "m2 s degree-1"})},
        freq=F,
        dir=DEGREES,
    ),
}


SPECTRA["TRIAXYS, old line ends"] = SPECTRA["TRIAXYS"].replace(b"\n", b"\r")


@pytest.fixture
def read(tmp_path):
    def reading(content, **options):
        (tmp_path / "sea [1].dat").write_bytes(content)  # The content alone tells the format.
        return read_sea(tmp_path / "sea [1].dat", **options)

    return reading


@pytest.mark.parametrize("form", SPECTRA)
def test_a_spectrum_is_the_same_in_every_format(read, form):
    record = read(SPECTRA[form])
    np.testing.assert_allclose([record.along, record.values], [F, S], atol=1e-4)
    is_directional = form.startswith(("SWAN", "TRIAXYS", "WAVEWATCH", "NetCDF"))
    assert ("summed over direction" in " ".join(record.notes)) == is_directional


@pytest.mark.parametrize("form", SPECTRA)
def test_a_file_that_is_cut_short_gets_a_message(read, form):
    with pytest.raises(jaxsph.SetupError):
        read(SPECTRA[form][:70])


@pytest.mark.parametrize(
    "content",
    [
        matlab(etaData=np.c_[T, ETA]),
        matlab_7_3(elevationData=np.c_[T, ETA]),
        netcdf(
            {"eta": ("time", 100 * ETA, {"units": "cm"})}, time=TIMES[0] + (1e9 * T).astype(int)
        ),
        workbook(
            a=[
                ["when", "eta"],
                *zip(
                    (np.datetime64("2020-01-01", "ms") + (1e3 * T).astype(int)).tolist(),
                    ETA,
                    strict=True,
                ),
            ]
        ),
    ],
    ids=["MATLAB", "MATLAB 7.3", "NetCDF", "workbook"],
)
def test_a_record_is_the_same_in_every_format(read, content):
    record = read(content)
    np.testing.assert_allclose([record.along - record.along[0], record.values], [T, ETA], atol=1e-3)


def test_records_are_listed_and_picked_by_row_date_or_name(read):
    density = ("time", "frequency"), [S, 4 * S], {"units": "(meter * meter)/Hz"}
    buoy = netcdf({"spectral_wave_density": density}, time=TIMES, frequency=F)
    book = workbook(calm=np.c_[F, S].tolist(), storm=np.c_[F, 4 * S].tolist())
    for content, record in ((buoy, 1), (buoy, "2020-01-01T03"), (book, "storm"), (book, 1)):
        np.testing.assert_allclose(read(content, record=record).values, 4 * S)
    assert [one.height for one in read(buoy).records] == pytest.approx([1.99, 3.98], rel=1e-3)
    assert "storm" in " ".join(read(book).notes)


def zipped(name, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"SWAN 1\nAFREQ\n2\n.1\n.2\nQUANT\n3\nVaDens\nNDIR", "1-D spectra"),
        (b"%PDF-1.7", "PDF"),
        (b"GRIB\0\0", "GRIB"),
        (b"$PNORE,120720,093150,1,0.02,0.01,98", "Nortek"),
        (b"\x93NUMPY\1\0", "NumPy"),
        (b"<!DOCTYPE html><p>404 1 2", "web page"),
        (b'{"a": [1, 2]}', "JSON"),
        (zipped("sea.csv", "1,2"), "zip archive"),
        (matlab(waves={"height": 2}), "structures"),
        (matlab(velocity=np.c_[T, ETA]), "velocities"),
        (netcdf({"wind": (("x", "y"), np.eye(5))}), "It holds: wind"),
        (
            netcdf({"efth": (("freq", "dir"), np.outer(S, SPREAD))}, freq=F, dir=DEGREES),
            "per degree",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_read_is_named(read, content, name):
    with pytest.raises(jaxsph.SetupError, match=name):
        read(content)


def far_cell():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    return file.getvalue()


def compressed_netcdf():
    dataset = xarray.Dataset({"S": (("time", "freq"), np.zeros((5000, 30)))})
    return bytes(dataset.to_netcdf(engine="h5netcdf", encoding={"S": {"zlib": True}}))


LARGE = {
    "MATLAB": lambda: matlab(etaData=np.zeros((10**5, 2))),
    "MATLAB 7.3": lambda: matlab_7_3(etaData=np.zeros((10**5, 2))),
    "workbook": lambda: zipped("xl/workbook.xml", " " * 10**6),
    "far cell": far_cell,
    "NetCDF": compressed_netcdf,
    "TRIAXYS": lambda: SPECTRA["TRIAXYS"].replace(b"CIES = 30", b"CIES = 3000000000"),
    "SWAN": lambda: SPECTRA["SWAN"] + b"ZERO\n" * 1000,
}


@pytest.mark.parametrize("form", LARGE)
def test_the_limit_on_size_counts_what_a_small_file_unpacks_to(read, monkeypatch, form):
    content = LARGE[form]()
    monkeypatch.setattr(files, "MOST_BYTES", 10**5)
    assert len(content) < 10**5
    with pytest.raises(jaxsph.SetupError, match="the limit"):
        read(content)


@pytest.mark.parametrize(
    ("name", "height"),
    [
        ("spectrumData.mat", 1.311),  # As WEC-Sim and the buoys themselves give it.
        ("buoy}2024-09-09T01h15Z.spt", 0.85),
        ("spotter_20180214.json", 1.62),
        ("swanfile.spec", "read_swan"),
        ("ww3file.nc", "read_ww3"),
        ("triaxys.DIRSPEC", "read_triaxys"),
    ],
)
def test_other_tools_files(data, name, height):
    path = data / "sea_formats" / name
    if isinstance(height, str):
        import wavespectra

        height = getattr(wavespectra, height)(str(path)).spec.hs(tail=False).values.flat[0]
    assert read_sea(path).sea().height == pytest.approx(height, rel=0.01)


def stations(*places):
    """Each has four times the variance of the one before, and so has the later time."""
    per_radian = np.degrees(np.outer(SPREAD, S))
    head = [f"'WAVEWATCH III SPECTRA'  30  12  {len(places)} 'made up'", F, np.radians(DEGREES)]
    for hour in range(2):
        head.append(f"20200101 0{hour}0000")
        for n, place in enumerate(places):
            head += [f"'P{n}' {place}  60.0 7.5 270.0 0.0 270.0", *4 ** (n + hour) * per_radian]
    return lines(*head)


def test_every_station_of_wavewatch_is_read_wherever_it_lies(read):
    content = stations("45.00-125.00", "-5.00  -6.00")
    for place, time in np.ndindex(2, 2):
        record = read(content, column=place, record=time)
        np.testing.assert_allclose(record.values, 4 ** (place + time) * S, atol=1e-4)


@pytest.mark.parametrize("first", [1, 5])
def test_era5s_numbered_frequencies(read, first):
    numbers = np.arange(first, 31)
    logs = np.where(numbers == 12, 0.0, np.nan) + np.zeros((1, 24, 1))
    axes = {
        "valid_time": TIMES[:1],
        "directionNumber": np.arange(1, 25),
        "frequencyNumber": numbers,
    }
    record = read(netcdf({"d2fd": (tuple(axes), logs)}, **axes))
    assert record.along[record.values.argmax()] == pytest.approx(0.03453 * 1.1**11)
    assert record.values.max() == pytest.approx(2 * np.pi)


def test_spectra_in_logarithms(read):
    logs = np.log10(np.degrees(np.outer(S, SPREAD)) + 1e-12)[None]
    density = ("station", "frequency", "direction"), logs, {"units": "log10(m2 s rad-1 +1E-12)"}
    record = read(netcdf({"efth": density}, frequency=F, direction=DEGREES))
    np.testing.assert_allclose(record.values, S, atol=1e-4)


def test_a_spotters_rows_count_in_the_files_order(read):
    groups = "f df a1 b1 a2 b2 varianceDensity direction directionalSpread".split()
    titles = ["Peak Period (s)", "Epoch Time", *(f"{x}_{n}" for x in groups for n in range(30))]
    rows = [[10, time, *F, *[0.01] * 150, *time * S, *F, *F] for time in (3, 1, 2)]
    content = "\n".join(",".join(map(str, row)) for row in (titles, *rows)).encode()
    peaks = [read(content, record=row).values.max() for row in range(3)]
    np.testing.assert_allclose(peaks, np.multiply([3, 1, 2], S.max()))


@pytest.mark.parametrize("form", ["octopus", "funwave"])
def test_what_wavespectra_writes_is_read(read, tmp_path, form):
    import wavespectra

    axes = {"time": TIMES[:1], "site": [1], "freq": F, "dir": DEGREES}
    place = dict.fromkeys(("lat", "lon"), ("site", [0.0]))
    spectra = xarray.Dataset({"efth": (tuple(axes), [[np.outer(S, SPREAD)]])} | place, axes)
    options = {"clip": False} if form == "funwave" else {}
    spectra = spectra.squeeze(drop=True) if options else spectra
    getattr(wavespectra.SpecDataset(spectra), f"to_{form}")(str(tmp_path / "a"), **options)
    assert read((tmp_path / "a").read_bytes()).sea().height == pytest.approx(1.99, rel=0.01)


def test_obscape(read):
    axes = (
        f"# {x} = {','.join(map(str, y))}"
        for x, y in (("Rows [Hz]", F), ("Columns [deg]", DEGREES))
    )
    rows = (",".join(map(str, row)) for row in np.degrees(np.outer(S, SPREAD)))
    np.testing.assert_allclose(read(lines("# Timestamp = 1", *axes, *rows)).values, S, atol=1e-4)


def test_a_layout_that_is_not_known_is_not_called_damaged(read):
    with pytest.raises(jaxsph.SetupError, match="its layout is not one") as error:
        read(SPECTRA["SWAN"].replace(b"AFREQ", b"XFREQ"))
    assert "damaged" not in str(error.value)
