"""A fitted twin on the host, where it takes tanks and gathers the runs that it is fitted to."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, PRNGKeyArray

import jaxsph
from jaxmarl_wec.host import hosted
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.twin.fit import Fit, blank
from jaxmarl_wec.plants.twin.model import Twin, TwinState
from jaxmarl_wec.plants.twin.passes import first_fit, refit
from jaxmarl_wec.plants.twin.records import VARIANTS, Record, record_of

POOR_ERROR = 0.1


class Run(NamedTuple):
    """It starts where the tank has been at its base damping for a while."""

    tank: jaxsph.Tank
    readings: jaxsph.Reading


def _learnt_of(tank: jaxsph.Tank) -> list[Any]:
    """What a twin takes for granted."""
    pto, gauges, water = tank.bodies.pto, tank.gauges, np.sum(tank.mass)
    device = tank.bodies.replace(pto=(pto.stiffness, pto.stroke)), tank.hulls
    basin = water, tank.damping_zone, tank.absorber is None, gauges.level, gauges.probes[:-1, :, 0]
    return jax.tree.leaves([tank.interval, tank.mass.itemsize, device, basin])


@dataclasses.dataclass(frozen=True, eq=False)
class FittedTwin:
    fit: Fit
    tank: jaxsph.Tank  # That of the first run.
    key_data: Any  # With a record's number, it draws that record's bootstrap.
    records: tuple[Record, ...] = ()
    variant: int = 0

    @property
    def heave_error(self) -> Float[np.ndarray, " floats"]:
        return np.asarray(self.fit.heave_error)

    @property
    def variants(self) -> list["FittedTwin"]:
        return [dataclasses.replace(self, variant=1 + n) for n in range(VARIANTS)]

    @hosted
    def in_sea(self, tank: jaxsph.Tank) -> Twin:
        """The twin under another tank's wavemaker, whose spectrum must be like the fitted one."""
        return jax.device_get(self.fit.in_sea(self.fit.basis.incoming(tank), self.variant))

    @hosted
    def settled(
        self, twin: Twin, time: float, damping: Any
    ) -> tuple[TwinState, Float[np.ndarray, " gauges"]]:
        """The state at `time` after a while at constant damping, and the elevation just before."""
        state, readings = self.fit.run_up(twin, float(time), damping)
        return state, np.asarray(readings.elevation)[-2]

    def standing_in(
        self, twin: Twin, tank: jaxsph.Tank, rest: jaxsph.State, time: float
    ) -> tuple[Twin, TwinState, Float[np.ndarray, " gauges"]]:
        """`twin`, settled in a tank that may differ in its sea, its dampers and its limits."""
        ours, theirs = (_learnt_of(x) for x in (self.tank, tank))
        is_alike = list(map(np.shape, ours)) == list(map(np.shape, theirs))
        is_alike = is_alike and all(map(np.allclose, ours, theirs))
        if not is_alike or rest.reading.command.is_active != self.fit.like.command.is_active:
            fault = "The twin was fitted to another device, basin, period, control or precision."
            raise jaxsph.SetupError(f"{fault} Fit one to this case.")
        pto, twin = tank.bodies.pto, twin.replace(wavemaker=self.in_sea(tank).wavemaker)
        known, asked = (np.size(x.wavemaker.omega) for x in (self.tank, tank))  # type: ignore[union-attr]
        refusal = "A twin fitted in regular waves knows one frequency. Fit one in this sea."
        require(known != 1 or asked == 1, refusal)
        twin = twin.replace(damping=pto.damping, stroke=pto.stroke, force_limit=pto.force_limit)
        return twin, *self.settled(twin, time, np.asarray(pto.damping))

    def _knowing(self, runs: Sequence[Run]) -> "FittedTwin":
        key, records = jax.random.wrap_key_data(self.key_data), list(self.records)
        for tank, readings in runs:
            own = jax.random.fold_in(key, len(records))
            records.append(record_of(own, self.fit.basis.incoming(tank), readings))
        return dataclasses.replace(self, records=tuple(records))

    @hosted
    def refitted(self, more: Sequence[Run] = (), variants: int = VARIANTS) -> "FittedTwin":
        found = refit(self.fit, (grown := self._knowing(more)).records, variants)
        return dataclasses.replace(grown, fit=jax.device_get(found))


def fit_twin(key: PRNGKeyArray, run: Run, period: float, echo: float = 0.0) -> FittedTwin:
    return _fit_twin(jax.random.key_data(key), run, period, echo)


@hosted
def _fit_twin(key_data: Any, run: Run, period: float, echo: float) -> FittedTwin:
    empty = blank(run.tank, jax.tree.map(lambda x: x[0], run.readings), period, echo)
    begun = FittedTwin(empty, run.tank, np.asarray(key_data))._knowing([run])
    return dataclasses.replace(begun, fit=jax.device_get(first_fit(empty, *begun.records)))
