"""The keys that belong to one command each, and those of a site."""

from dataclasses import dataclass
from typing import Any

from jaxmarl_wec.declaration import choice, key, not_negative, positive


@dataclass
class SweepConfig:
    """This applies to `jaxwec sweep`."""

    damping: list[float] | None = not_negative(
        None,
        "N s/m",
        "The dampings to try. If unset, they are seven values from 0.29 to 2.6 times "
        "`pto.damping`.",
    )


@dataclass
class OptimizeConfig:
    """These apply to `jaxwec optimize`."""

    target: str = choice(
        "constant",
        "constant schedule",
        "Whether to tune constant gains for each float, or a schedule that repeats every period.",
    )
    design: list[str] = key(
        [],
        "",
        "What else to [tune with the control](control.md#tune-the-device-too), of `mass`, "
        "`stiffness` and `mooring`.",
        choices=("mass", "stiffness", "mooring"),
    )
    start: str = choice(
        "base",
        "base random twin",
        "Where a schedule starts: at the constant damping, at random, or at the twin's best.",
    )
    iterations: int | None = positive(
        None,
        "steps",
        "How many gradient steps to take. If unset, it is 16 for dampers alone in regular waves, "
        "and otherwise 32.",
    )


@dataclass
class DecayConfig:
    """These apply to [`jaxwec decay`](devices.md#a-decay-test)."""

    motion: str = choice(
        "heave",
        "heave surge sway roll pitch yaw joint",
        "The motion to release. A float with a joint is released along that.",
    )
    offset: Any = key(
        None,
        "m or rad",
        "How far from rest it is released. If unset, it is a fifth of its height, or 0.15 rad.",
        sign="any",
        per_float=True,
    )


@dataclass
class ResponseConfig:
    """These apply to [`jaxwec response`](devices.md#a-response-test)."""

    periods: list[float] | None = positive(
        None, "s", "The wave periods. If unset, they are six from 0.7 to 1.4 times `waves.period`."
    )
    capytaine: str | None = key(
        None, "", "The path of a Capytaine NetCDF file, whose linear theory is drawn beside SPH."
    )


@dataclass
class SiteConfig:
    """A [site](energy.md) takes the place of one sea. `waves.scale` brings it down to the tank."""

    file: str | None = key(
        None, "", "The path of a table of how often each sea occurs, a hindcast, or NDBC spectra."
    )
    period: str = choice(
        "auto", "auto Te Tp", "What the file's periods are, where it does not say."
    )
    cut_out: float | None = positive(
        None, "m", "The significant height, at full scale, above which the device makes no power."
    )


@dataclass
class EnergyConfig:
    """These apply to [`jaxwec energy`](energy.md)."""

    power_matrix: str | None = key(
        None, "", "The path of a table of power in kW at full scale. With it, no tank is run."
    )
    period: str = choice(
        "auto", "auto Te Tp", "What that table's periods are, where it does not say."
    )
    seas: int = positive(
        5, "seas", "How many SPH runs in to fit and correct the twin. Two more test that.", most=60
    )
    train: bool = key(True, "", "Whether to train a policy across the site's seas.")
