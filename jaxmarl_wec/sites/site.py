"""Which of a site's seas the tank can make, and which one each seed stands for."""

import functools
import math
from typing import ClassVar

import numpy as np
from jaxtyping import Float, Int

import jaxsph
from jaxmarl_wec.model.waves import Spectral
from jaxmarl_wec.options import Positive, option, require
from jaxmarl_wec.sites.bins import SEA_WATER, Bins, Mask, bins_of, energy_over_peak

_WIDEST = 2.0  # One tank and one control interval serve periods within this factor of their own.
_SIZED_FOR = 0.9  # The share of the energy whose waves the tank's edges are made long enough for.
_CHOSEN, _PER_CELL, _PER_SEED = 2**61, 2**40, 2**8
_LEAST_MADE = 0.5


class Site(Spectral):
    """A [site](energy.md) takes the place of one sea. `Waves.scale` brings it down to the tank.

    Attributes:
        states: Its seas, from `jaxsph.io.read_site`.
    """

    needs_open_water: ClassVar[bool] = True

    states: jaxsph.io.SeaStates
    cut_out: Positive | None = option(None, "m")
    """The significant height, at full scale, above which the device makes no power."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.states.warnings

    def within(self, depth: float, dp: float, seed: int) -> "SiteSeas":
        return SiteSeas(**vars(super().within(depth, dp, seed)), depth=depth, dp=dp)


class SiteSeas(Site):
    """A site in one tank. A cell is the flat index of one of its bins."""

    depth: float
    dp: float

    @functools.cached_property
    def bins(self) -> Bins:
        return bins_of(self.states, self.gamma, self.cut_out, self.depth * self.scale)

    @property
    def heights(self) -> Float[np.ndarray, " cells"]:
        return np.repeat(self.bins.heights, len(self.bins.periods))

    @property
    def periods(self) -> Float[np.ndarray, " cells"]:
        return np.tile(self.bins.periods, len(self.bins.heights))

    @functools.cached_property
    def wanted(self) -> Float[np.ndarray, " cells"]:
        shares = np.ravel(self.bins.resource * ~self.bins.past_cut_out)
        message = "Every sea of the site lies past `Site.cut_out`. Raise it."
        require(shares.any(), message, "Site.cut_out")
        return shares

    @functools.cached_property
    def central(self) -> int:
        return self._nearest_to_mean(np.flatnonzero(self.wanted))

    @property
    def reading(self) -> list[str]:
        return list(self.bins.notes)

    def in_kilowatts(self, dim: int) -> float:
        """What a watt in the tank is at full scale, in sea water."""
        return SEA_WATER * self.scale ** (dim + 0.5) / 1000

    def position(self, cells: Int[np.ndarray, " n"]) -> Float[np.ndarray, "n 2"]:
        """On axes along which a device's behaviour changes about as fast."""
        return np.log(np.c_[np.sqrt(self.heights[cells]), self.periods[cells]])

    def _nearest_to_mean(self, cells: Int[np.ndarray, " n"]) -> int:
        places = self.position(cells)
        mean = np.average(places, axis=0, weights=self.wanted[cells])
        return int(cells[np.linalg.norm(places - mean, axis=1).argmin()])

    def sea(self, cell: int, seed: int = 0, scale: float | None = None) -> jaxsph.Sea:
        peak = self.periods[cell] / energy_over_peak(self.gamma)
        return self.jonswap(self.heights[cell], peak, seed, scale or self.scale)

    def _why_not(self, cell: int, scale: float | None) -> str:
        if not 1 / _WIDEST <= self.periods[cell] / self.periods[self.central] <= _WIDEST:
            return "too far from the tank's period"
        sea, depth = self.sea(cell, scale=scale), self.depth
        if jaxsph.why_not(sea, depth=depth, length=math.inf, dp=0):
            return "too steep for the tank"
        too_short = jaxsph.why_not(sea, depth=depth, length=math.inf, dp=self.dp)
        return "too short for the particles" if too_short else ""

    def left_out(self, scale: float | None = None) -> dict[str, Mask]:
        """The seas that occur and that the tank cannot make, by the reason."""
        by_cell = [self._why_not(n, scale) if x else "" for n, x in enumerate(self.wanted)]
        reasons = np.reshape(by_cell, self.bins.frequency.shape)
        return {str(why): reasons == why for why in np.unique(reasons) if why}

    def share_made(self, scale: float | None = None) -> float:
        lost = sum(self.wanted[np.ravel(mask)].sum() for mask in self.left_out(scale).values())
        return max(0.0, float(1 - lost / self.wanted.sum()))

    @functools.cached_property
    def made(self) -> Int[np.ndarray, " cells"]:
        missing = sum(self.left_out().values(), np.zeros_like(self.bins.past_cut_out))
        return np.flatnonzero(self.wanted * ~np.ravel(missing))

    def require_enough(self, scales: tuple[int, ...]) -> None:
        if (share := self.share_made()) >= _LEAST_MADE and self.central in self.made:
            return
        best = max(scales, key=self.share_made)
        made, reasons = 100 * self.share_made(best), " or ".join(self.left_out())
        fault = f"the tank makes {100 * share:.0f} % of the site's energy: the rest is {reasons}"
        advice = f"With `Waves.scale={best}` it makes {made:.0f} %. Or deepen the tank."
        message = f"At `Waves.scale={self.scale:g}`, {fault}. {advice}"
        raise jaxsph.SetupError(message, field="Waves.scale", kind="size")

    def extremes(self) -> list[jaxsph.Sea]:
        """As high as the highest sea, and as long as nearly all of them."""
        by_period = self.made[np.argsort(self.periods[self.made], kind="stable")]
        share = np.cumsum(self.wanted[by_period]) / self.wanted[by_period].sum()
        longest = self.sea(by_period[np.searchsorted(share, _SIZED_FOR)])
        highest = self.heights[self.made].max() / self.scale
        return [jaxsph.Sea.regular(highest, longest.period)]

    def representatives(self, count: int) -> list[int]:
        """Seas that lie, between them, near most of the energy. Each adds most to those before."""
        places, weights = self.position(self.made), self.wanted[self.made]
        apart = np.sum((places[:, None] - places[None]) ** 2, axis=2)
        nearest, chosen = np.full(len(places), apart.max()), list[int]()
        for _ in range(min(count, len(places))):
            costs = np.minimum(apart, nearest) @ weights
            costs[chosen] = np.inf
            chosen.append(int(costs.argmin()))
            nearest = np.minimum(nearest, apart[chosen[-1]])
        return self.made[chosen].tolist()

    def seed_for(self, cell: int, number: int) -> int:
        """That of a record of this sea. It is beyond the seeds of training."""
        return _CHOSEN + int(cell) * _PER_CELL + (self.seed or 0) * _PER_SEED + number

    def draw(self, seed: int, scale: float) -> jaxsph.Sea:
        """The run's own seed gives the central sea. Others favour those that hold more energy."""
        if seed == self.seed:
            cell = self.central
        elif _CHOSEN <= seed < 2 * _CHOSEN:
            cell = (seed - _CHOSEN) // _PER_CELL
        else:
            odds = (np.ravel(self.bins.frequency) * self.heights)[self.made]
            cell = np.random.default_rng([seed, 2]).choice(self.made, p=odds / odds.sum())
        return self.sea(cell, seed, scale)
