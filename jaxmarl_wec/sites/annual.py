"""A year's energy from a power matrix, whether the tank or the user gave that."""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from jaxtyping import Float

import jaxsph
from jaxmarl_wec.measuring.findings import Findings
from jaxmarl_wec.options import require
from jaxmarl_wec.running.run_folder import FORMAT_VERSION
from jaxmarl_wec.sites.bins import HOURS, Axis, Bins, Mask, Matrix, binned, bins_of, edges
from jaxmarl_wec.sites.site import Site

if TYPE_CHECKING:
    import xarray


class Yield(Findings):
    """Of one controller, in kW and kWh at full scale. NaN stands for a sea that does not count."""

    annual_energy: float
    mean_power: float
    mean_capture_width: float
    power_matrix: Matrix
    capture_width: Matrix


class SampledYield(Yield):
    """From runs in random seas."""

    annual_energy_error: float
    damping: Float[np.ndarray, "heights periods floats"] | None = None  # If it is retuned.


class CorrectedYield(SampledYield):
    """From the twin, corrected by SPH in a few seas."""

    sph_over_twin: list[float]
    error_in_one_sea: float
    misses_in_seas_held_out: list[float]


class Resource(Findings):
    reading: list[str]
    heights: Axis
    energy_periods: Axis
    frequency: Matrix
    flux: Matrix
    mean_flux: float


class NotCounted(Findings):
    reason: str
    share_of_time: float
    share_of_wave_energy: float
    seas: list[list[float]]  # The height and the energy period of each.


def yield_of(bins: Bins, power: Matrix) -> Yield:
    energy = float(HOURS * np.nansum(bins.frequency * power))
    return Yield(
        annual_energy=energy,
        mean_power=energy / HOURS,
        mean_capture_width=energy / HOURS / float(np.sum(bins.frequency * bins.flux)),
        power_matrix=power,
        capture_width=power / np.where(bins.flux > 0, bins.flux, np.nan),
    )


def year_of(bins: Bins, controllers: dict[str, Any], left_out: dict[str, Mask]) -> dict[str, Any]:
    """The fields of a year's result, whose own energy is that of the last controller."""
    site = Resource(
        reading=[*bins.notes, *bins.warnings],
        heights=bins.heights,
        energy_periods=bins.periods,
        frequency=bins.frequency,
        flux=bins.flux,
        mean_flux=float(np.sum(bins.frequency * bins.flux)),
    )
    not_counted = [
        NotCounted(
            reason=reason,
            share_of_time=float(bins.frequency[mask].sum()),
            share_of_wave_energy=float(bins.resource[mask].sum()),
            seas=np.c_[bins.heights[rows[:, 0]], bins.periods[rows[:, 1]]].tolist(),
        )
        for reason, mask in ({"past the cut-out": bins.past_cut_out} | left_out).items()
        if (rows := np.argwhere(mask & (bins.frequency > 0))).size
    ]
    main = list(controllers.values())[-1]
    own = {name: getattr(main, name, None) for name in ("annual_energy", "annual_energy_error")}
    return own | {"controllers": controllers, "site": site, "seas_not_counted": not_counted}


def from_given_matrix(site: Site, given: jaxsph.io.SeaStates) -> tuple[Bins, Matrix]:
    """Between the matrix's bins the power is interpolated. Beyond them nothing is assumed."""
    *axes, values = binned(given, site.gamma)
    bins = bins_of(site.states, site.gamma, site.cut_out, None, (axes[0], axes[1]))
    grids, inside = np.meshgrid(bins.heights, bins.periods, indexing="ij"), ~bins.past_cut_out
    for grid, axis in zip(grids, axes, strict=True):
        inside &= (edges(axis)[0] <= grid) & (grid <= edges(axis)[-1])
    fault = "No sea of the site lies within the power matrix and below `Site.cut_out`."
    advice = "Check that both files are at full scale, in metres and seconds."
    require(np.any(inside * bins.frequency), f"{fault} {advice}")
    nearest = tuple(grid.clip(axis[0], axis[-1]) for grid, axis in zip(grids, axes, strict=True))
    power = scipy.interpolate.RegularGridInterpolator(axes, values)(nearest)
    return bins._replace(notes=(*bins.notes, *given.notes)), np.where(inside, power, np.nan)


def dataset(site: Resource, controllers: dict[str, Any], per: str) -> "xarray.Dataset":
    """`per` is "/m" for a device in 2-D, and otherwise empty."""
    import xarray

    grid = "height", "energy_period"

    def each(name: str, dims: tuple[str, ...], unit: str) -> tuple[Any, ...]:
        values = np.array([getattr(one, name, None) for one in controllers.values()], float)
        return ("controller", *dims), values, {"units": unit + per}

    variables = {
        "frequency": (grid, site.frequency, {"units": "1"}),
        "flux": (grid, site.flux, {"units": "kW/m"}),
        "power": each("power_matrix", grid, "kW"),
        "capture_width": each("capture_width", grid, "m"),
        "annual_energy": each("annual_energy", (), "kWh"),
        "annual_energy_error": each("annual_energy_error", (), "kWh"),
    }
    coordinates = {
        "controller": list(controllers),
        "height": ("height", site.heights, {"units": "m"}),
        "energy_period": ("energy_period", site.energy_periods, {"units": "s"}),
    }
    facts = {"format_version": FORMAT_VERSION, "hours": HOURS}
    return xarray.Dataset(variables, coordinates, facts)
