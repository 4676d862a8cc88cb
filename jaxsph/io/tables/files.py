"""A file's bytes, within the limit on size, and what format they are in."""

import contextlib
import gzip
import logging
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

from jaxsph.errors import SetupError, require

MOST_BYTES = 50_000_000  # After decompression.
_AS_CSV = "Save the two columns that you need as CSV."
UNKNOWN_LAYOUT = f"Unless it was cut short, its layout is not one that is read here. {_AS_CSV}"
_DAMAGED = "It may be damaged: save or fetch it again."
_UNPACK = "Unpack it, and name the file inside."
# How each format begins, and for those that are not read, what to do instead.
_SIGNATURES = (
    (rb"MATLAB \d", "MATLAB", None),
    (rb"\x89HDF|CDF[\x01\x02]", "NetCDF", None),
    (rb"PK\x03\x04|\xd0\xcf\x11\xe0", "spreadsheet", None),
    (rb"CDF\x05", "a NetCDF file of the CDF-5 kind", "Convert it with nccopy -k nc4."),
    (rb"GRIB", "a GRIB file", "Convert its spectra to NetCDF."),
    (rb"%PDF", "a PDF document", _AS_CSV),
    (rb"PAR1", "a Parquet file", _AS_CSV),
    (rb"ARROW1", "an Arrow file", _AS_CSV),
    (rb"\x93NUMPY", "a NumPy array", _AS_CSV),
    (rb"\x80[\x02-\x05]", "a Python pickle", _AS_CSV),
    (rb"TDSm", "a LabVIEW TDMS file", _AS_CSV),
    (rb"DHI_DFS", "a MIKE dfs file", _AS_CSV),
    (rb"SQLite format", "an SQLite database", _AS_CSV),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a picture", "Give the numbers behind it."),
    (rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", "a bzip2, xz or Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf|Rar!|\x1f\x8b|(?s:.{257})ustar", "a 7-Zip, RAR, gzip or tar archive", _UNPACK),
    (rb"\xa5[\x00-\x1f]|(?s:.*\$PNOR)", "a file of a Nortek instrument", _AS_CSV),
    (rb"(?i:\W*<(!doctype html|html))", "a web page", "Download the data itself."),
    (rb"\W*<\?xml", "an XML file", _AS_CSV),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the data with git lfs pull."),
    (rb"(?s:solid.*facet normal)", "an STL mesh", "Name a file of waves."),
)


def require_small(path: Path, size: float) -> None:
    limit = f"{MOST_BYTES // 10**6} MB, the limit"
    require(size <= MOST_BYTES, f"{path} unpacks to over {limit}. Cut it to what you need.")


def read_bytes(path: Path) -> bytes:
    try:
        require(not path.exists() or path.is_file(), f"{path} is not a file. Name the file itself.")
        with path.open("rb") as file:
            zipped = file.read(2) == b"\x1f\x8b"
        with gzip.open(path) if zipped else path.open("rb") as stream:
            data = stream.read(MOST_BYTES + 1)
    except FileNotFoundError:
        raise SetupError(f"There is no file {path.absolute()}. Check the path.") from None
    except (OSError, EOFError, zlib.error) as error:
        raise SetupError(f"{path} cannot be read ({error}). Check it, or fetch it again.") from None
    require_small(path, len(data))
    return data


def not_read(path: Path, what: str, fix: str = _AS_CSV) -> SetupError:
    return SetupError(f"{path} is {what}, which is not read as a sea. {fix}")


def binary_format(path: Path, data: bytes) -> str | None:
    """By its content, whatever its name. None stands for text."""
    for signature, name, fix in _SIGNATURES:
        if re.match(signature, data[:1000]):
            if fix is not None:
                raise not_read(path, name, fix)
            return name
    # MATLAB's version 4 has no signature.
    return "MATLAB" if path.suffix.lower() == ".mat" and data[:20].count(0) > 10 else None


@contextlib.contextmanager
def read_as(path: Path, what: str, advice: str = _DAMAGED) -> Iterator[None]:
    """For another library's reader, which may fail on a damaged file in any way."""
    chatty = logging.getLogger("wavespectra")
    level = chatty.level
    chatty.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except SetupError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise SetupError(f"{path} cannot be read as {what} ({cause}). {advice}") from None
    finally:
        chatty.setLevel(level)
