"""How often the error of resolution covers the reference, over the validation cases.

    python experiments/convergence.py data=PATH 'cases=[free_box,two_bodies]'

Each case runs at the three spacings that `sph.convergence` would take. Runs that `out` holds, from
this script or from validate.py, are not made again.
"""

import dataclasses
import json
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from validation import CASES, NEED_DATA
from validation.common import COARSE, Row

from jaxmarl_wec.cli import run_script
from jaxmarl_wec.measuring.extrapolation import extrapolated, other_spacings
from jaxmarl_wec.model.sizing import rounded
from jaxsph import SetupError


class Ladder(NamedTuple):
    dim: int
    dp: float  # The case's own.
    coarsest: float  # 1.3 times what `resolution=auto` gives its waves and hulls.
    figures: str = ""  # A pattern for the rows that have an independent reference.


LADDERS = {
    "regular": Ladder(2, COARSE, 0.074, "mid-tank"),
    "regular_3d": Ladder(3, COARSE, 0.126),
    "jonswap": Ladder(2, COARSE, 0.074, r"^(Hs|Tp) \("),
    "small_wave": Ladder(2, COARSE, 0.0715, "Heave"),
    "free_box": Ladder(2, 0.01, 0.042),
    "dam_break": Ladder(2, 0.00365, 0.038, "worst"),
    "fixed_section": Ladder(2, 0.025, 0.045),
    "free_section": Ladder(2, 0.2 / 12, 0.045),
    "sphere_decay": Ladder(3, 0.715, 1.12, "sphere"),
    "kramer_sphere": Ladder(3, 0.025, 0.035),
    "wavebot_impedance": Ladder(3, 0.14, 0.118),
    "wavebot_power": Ladder(3, 0.171, 0.148),
    "moored_buoy": Ladder(3, 0.043, 0.058, "amplitude|theory"),
    "hinged_flap": Ladder(2, 0.04, 0.048),
    "two_bodies": Ladder(2, 0.11 / 3, 0.049),
    "open_cylinder": Ladder(3, COARSE, 0.0715, "Heave"),
    "open_pair": Ladder(3, COARSE, 0.0715),
}
_LISTED = ("regular", "jonswap")  # These take several spacings at once.


@dataclasses.dataclass
class Settings:
    cases: list[str] = dataclasses.field(default_factory=lambda: list(LADDERS))
    data: str | None = None
    out: str = "runs/validation"


def _rows(name: str, dp: float, settings: Settings) -> list[Row]:
    """Those with a reference, from any file of the case that has this spacing."""
    out, pattern = Path(settings.out), LADDERS[name].figures
    own = out / f"{name}_at_{dp:.3g}.json"
    for path in (x for x in (out / f"{name}.json", own) if x.exists()):
        stored = map(Row._make, json.loads(path.read_text()))
        rows = [x for x in stored if x.dp == dp and x.reference and re.search(pattern, x.figure)]
        if rows:
            return rows
    print(f"Running {name} at {dp:g} m", flush=True)
    data = [Path(str(settings.data))] * (name in NEED_DATA)
    spacing = {"spacings": [dp]} if name in _LISTED else {"dp": dp}
    own.write_text(json.dumps(CASES[name](Figure(), *data, **spacing)))  # type: ignore[operator]
    return _rows(name, dp, settings)


def _shares(name: str, settings: Settings) -> np.ndarray:
    """For each figure, over its reference: the run's miss, the limit's miss, and its error."""
    dim, dp, coarsest, _ = LADDERS[name]
    spacings = [dp, *map(rounded, other_spacings(dp, coarsest, dim))]
    runs = [_rows(name, one, settings) for one in spacings]
    ratios = np.array([[row.value / row.reference for row in rows] for rows in runs])  # type: ignore[operator]
    limit = extrapolated(spacings, ratios)
    return np.c_[np.abs(ratios[0] - 1), np.abs(limit.value - 1), limit.error]


def _line(name: str, shares: np.ndarray) -> str:
    medians = " | ".join(f"{100 * x:.1f}" for x in np.median(shares, axis=0))
    return f"| {name} | {np.sum(shares[:, 1] <= shares[:, 2])} of {len(shares)} | {medians} |"


def measure(settings: Settings) -> None:
    if unknown := set(settings.cases) - set(LADDERS):
        raise SetupError(f"There is no case {unknown.pop()}. The cases are {', '.join(LADDERS)}.")
    if settings.data is None and (needy := set(settings.cases) & set(NEED_DATA)):
        raise SetupError(f"{needy.pop()} needs data=PATH, the folder of measurements.")
    Path(settings.out).mkdir(parents=True, exist_ok=True)
    found = {f"`{name}`": _shares(name, settings) for name in settings.cases}
    found["All"] = np.vstack(list(found.values()))
    print("| Case | Covered | Miss of the run (%) | Miss of `converged` (%) | Stated error (%) |")
    print("|---|---|---|---|---|", *(_line(*pair) for pair in found.items()), sep="\n")


if __name__ == "__main__":
    run_script(Settings, measure)
