"""A year's energy from a power matrix, whether the tank or the user gave that."""

from typing import Any

import numpy as np
from scipy import interpolate

import jaxsph
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.workflows.site import HOURS, Mask, Matrix, Site, binned, edges, site_of


def yearly(site: Site, power: Matrix) -> float:
    """In kWh, from kW. NaN stands for a sea that does not count."""
    return float(HOURS * np.nansum(site.frequency * power))


def controller_figures(site: Site, power: Matrix) -> dict[str, Any]:
    mean = yearly(site, power) / HOURS
    return {
        "annual_energy": yearly(site, power),
        "mean_power": mean,
        "mean_capture_width": mean / float(np.sum(site.frequency * site.flux)),
        "power_matrix": power.tolist(),
        "capture_width": (power / np.where(site.flux > 0, site.flux, np.nan)).tolist(),
    }


def site_figures(site: Site, left_out: dict[str, Mask]) -> dict[str, Any]:
    missing = []
    for reason, mask in ({"past the cut-out": site.past_cut_out} | left_out).items():
        if (rows := np.argwhere(mask & (site.frequency > 0))).size:
            missing.append(
                {
                    "reason": reason,
                    "share_of_time": float(site.frequency[mask].sum()),
                    "share_of_wave_energy": float(site.resource[mask].sum()),
                    "seas": np.c_[site.heights[rows[:, 0]], site.periods[rows[:, 1]]].tolist(),
                }
            )
    return {
        "site": {
            "reading": [*site.notes, *site.warnings],
            "heights": site.heights.tolist(),
            "energy_periods": site.periods.tolist(),
            "frequency": site.frequency.tolist(),
            "flux": site.flux.tolist(),
            "mean_flux": float(np.sum(site.frequency * site.flux)),
        },
        "seas_not_counted": missing,
    }


def from_given_matrix(config: Config) -> tuple[Site, dict[str, Any]]:
    """Between the matrix's bins the power is interpolated. Beyond them nothing is assumed."""
    given = jaxsph.io.read_power_matrix(
        str(config.energy.power_matrix), period=config.energy.period
    )
    *axes, values = binned(given, config.waves.gamma)
    site = site_of(config, None, (axes[0], axes[1]))
    site = site._replace(notes=(*site.notes, *given.notes))
    grids, inside = np.meshgrid(site.heights, site.periods, indexing="ij"), ~site.past_cut_out
    for grid, axis in zip(grids, axes, strict=True):
        inside &= (edges(axis)[0] <= grid) & (grid <= edges(axis)[-1])
    nearest = tuple(grid.clip(axis[0], axis[-1]) for grid, axis in zip(grids, axes, strict=True))
    power = np.where(inside, interpolate.RegularGridInterpolator(axes, values)(nearest), np.nan)
    if not np.any(inside * site.frequency):
        raise jaxsph.SetupError(
            "No sea of the site lies within the power matrix and below site.cut_out. Check that "
            "both files are at full scale, in metres and seconds."
        )
    figures = controller_figures(site, power)
    return site, site_figures(site, {"outside the power matrix": ~inside & ~site.past_cut_out}) | {
        "annual_energy": figures["annual_energy"],
        "annual_energy_error": None,
        "controllers": {"given": figures},
    }
