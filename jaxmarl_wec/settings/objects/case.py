"""The case that the keys describe, and what keys can change in one that was made in Python."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

import jaxsph
from jaxmarl_wec.model.basins import Basin, Flume, LinearWater, OpenWater
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.model.device import is_by_pto
from jaxmarl_wec.model.focused import Focused
from jaxmarl_wec.model.waves import Jonswap, Measured, Regular, Waves
from jaxmarl_wec.options import require
from jaxmarl_wec.settings.keys.table import Keys, dimension, group, is_by_float, table
from jaxmarl_wec.settings.objects import hulls
from jaxmarl_wec.settings.objects.device import device_of
from jaxmarl_wec.settings.objects.fields import keys_of, with_keys
from jaxmarl_wec.settings.objects.ptos import pto_with
from jaxmarl_wec.sites.site import Site

_KINDS = {"regular": Regular, "jonswap": Jonswap, "focused": Focused}
# One key switches the plant, so these are ignored in linear theory, and not refused.
_ONLY_IN_SPH = {"tank.pressure_sensors": (), "tank.devices": 1, "output.energy_budget": False}


@contextlib.contextmanager
def reading(key: str) -> Iterator[None]:
    """A reader knows nothing of the key that named its file."""
    try:
        yield
    except jaxsph.SetupError as error:
        error.field = key
        raise


def waves_of(keys: Keys) -> Waves:
    waves: Waves = _KINDS[keys["waves.type"]]()
    if path := keys["site.file"]:
        how = {name: keys[f"site.{name}"] for name in ("period", "columns", "units", "bins")}
        with reading("site.file"):
            waves = Site(states=jaxsph.io.read_site(path, **how))
    elif path := keys["waves.file"]:
        how = {name: keys[f"waves.{name}"] for name in ("kind", "record", "column", "sample_rate")}
        with reading("waves.file"):
            waves = Measured(record=jaxsph.io.read_sea(path, **how), name=path)
    place = keys["floats.first_x"]
    if isinstance(waves, Focused) and keys["floats.count"] and keys["floats.x"] is not None:
        place = float(np.min(keys["floats.x"]))
    return with_keys(waves.replace(place=place), keys)


def basin_of(keys: Keys) -> Basin:
    dim: Any = dimension(keys)
    if keys["plant"] == "linear":
        basin: Basin = LinearWater(dim=dim, obstacles=hulls.obstacles(keys))
        return with_keys(basin, keys | _ONLY_IN_SPH)
    basin = OpenWater(dim=dim) if keys["tank.type"] == "open" or keys["site.file"] else Flume()
    return with_keys(basin.replace(obstacles=hulls.obstacles(keys)), keys)


def _scheme_with(scheme: jaxsph.Scheme | None, keys: Keys) -> jaxsph.Scheme | None:
    chosen = {name: value for name, value in group(keys, "sph").items() if value is not None}
    chosen.pop("convergence", None)  # The case's own.
    if not chosen:
        return scheme
    if not (dp := chosen.get("dp") or (scheme and scheme.dp)):
        raise jaxsph.SetupError("This case has no scheme for the sph keys to change. Add sph.dp.")
    if scheme is None or "preset" in chosen:
        is_papers = chosen.pop("preset", None) == "paper"
        scheme = jaxsph.Scheme.paper(dp) if is_papers else jaxsph.Scheme(dp=dp)
    return dataclasses.replace(scheme, **chosen)


def case_of(keys: Keys) -> Case:
    case = Case(device_of(keys), waves_of(keys), basin_of(keys), scheme=_scheme_with(None, keys))
    return with_keys(case, keys | (_ONLY_IN_SPH if case.basin.is_linear else {}))


def _on_plant(case: Case, plant: str | None) -> Case:
    if plant is None or case.basin.is_linear == (plant == "linear"):
        return case
    kept: Any = {name: getattr(case.basin, name) for name in ("depth", "gauges", "obstacles")}
    kind = LinearWater if plant == "linear" else OpenWater
    return case.replace(basin=kind(**kept | {"dim": case.dim}))


def changed(case: Case, keys: Keys) -> Case:
    """`keys` are those that were given, and each must be a field of this very case."""
    case = _on_plant(case, keys.get("plant"))
    device, options, by_pto = case.device, table().options, is_by_pto(case.device)
    if (controls := keys.keys() & {"pto.control"}) and device.ptos:
        chosen = {"pto.control": keys["pto.control"]}
        device = device.replace(ptos=[pto_with(x, chosen, 0) for x in device.ptos])
    known = {
        "plant",
        *keys_of(case),
        *controls,
        *(key for pto in device.ptos for key in keys_of(pto)),
    }
    for key, value in keys.items():
        fault = f"{key} is no field of this Case, which was made in Python."
        advice = "Change the case with its replace method, or make it by Case.from_keys."
        require(key in known or key.startswith("sph."), f"{fault} {advice}", key)
        if is_by_float(options[key], value):
            count, counted = (
                (len(device.ptos), "PTOs") if by_pto else (len(device.floats), "floats")
            )
            require(len(value) == count, f"{key} has {len(value)} values for {count} {counted}.")
    ptos = [pto_with(x, keys, n if by_pto else x.body or 0) for n, x in enumerate(device.ptos)]
    device = device.replace(ptos=ptos)
    return with_keys(case, keys).replace(device=device, scheme=_scheme_with(case.scheme, keys))
