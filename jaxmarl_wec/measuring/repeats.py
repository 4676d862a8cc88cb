"""The same case at other particle spacings, and what a result takes from them."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import jaxsph
from jaxmarl_wec.measuring import convergence, figures
from jaxmarl_wec.measuring.convergence import Sample
from jaxmarl_wec.measuring.extrapolation import other_spacings
from jaxmarl_wec.model import sizing
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.plants.rig import Rig, scheme_of

OF_TRIAL = (
    *("mean_power", "energy", "heave_amplitude", "wave_height", "peak_force", "peak_power"),
    *("stroke", "mean_tension", "peak_tension", "mean_pressure", "peak_pressure"),
)
_COARSER = 1.3  # Than the automatic spacing. Beyond it, errors no longer go with the spacing.


def choices(rig: Rig) -> Iterator[list[Case]]:
    """Two more cases, and then finer pairs for a tank that cannot be built so coarsely."""
    case, dim, depth, scheme = rig.case, rig.tank.dim, rig.case.basin.depth, rig.tank.scheme
    period = min(sea.period for sea in (rig.sea, *rig.other_seas))
    usual = sizing.spacing(rig.placed, float(jaxsph.waves.wavelength(period, depth)), depth, dim)
    limits = np.geomspace(np.clip(_COARSER * usual, scheme.dp, 2 * scheme.dp), scheme.dp, 4)
    as_given = functools.partial(dataclasses.replace, scheme_of(case, rig.seed))
    for pair in dict.fromkeys(other_spacings(scheme.dp, float(x), dim) for x in limits):
        yield [case.replace(scheme=as_given(dp=sizing.rounded(dp))) for dp in pair]


def _at(holder: Any, name: str) -> Any:
    for part in name.split("."):
        holder = holder.get(part) if isinstance(holder, dict) else getattr(holder, part, None)
    return holder


def _sample(names: Sequence[str], main: Any, found: Any) -> Sample:
    """Of the same trial as the main result's, though another may be best at this spacing."""
    trial = found.trials[main.main]
    trial = trial.replace(energy=trial.mean_power * main.measured_seconds)
    kept = (name for name in names if _at(main, name) is not None)
    values = {name: _at(trial if name in OF_TRIAL else found, name) for name in kept}
    # A trial's own errors hold the sea's variety, which is the same at every spacing.
    errors = {name: _at(found, f"{name}_error") for name in values if name not in OF_TRIAL}
    return Sample(
        found.dp,
        {name: np.asarray(x, float) for name, x in values.items()},
        {name: np.asarray(x, float) for name, x in errors.items() if x is not None},
        found.runs[main.main],
    )


def converged(rig: Rig, names: Sequence[str], main: Any, others: Sequence[Any]) -> dict[str, Any]:
    """The fields that the `main` result of a study gains from those at other spacings."""
    samples = [_sample(names, main, one) for one in (main, *others)]
    values, errors, basis = convergence.limits(samples)
    for fields in (values, errors) if main.full_scale and "mean_power" in values else ():
        fields["full_scale"] = figures.full_scale(rig, fields)
        del fields["full_scale"]["scale"]
    return {"converged": values, "resolution_error": errors, "convergence": basis}
