"""How far a run has got: a bar on a terminal, and elsewhere a line now and then."""

import math
import sys
import time
from typing import Any, TextIO

from tqdm import tqdm

import jaxsph
from jaxmarl_wec import host

_RATES = {2: 4.5e6, 3: 3.1e6}  # Particle-steps a second, of one native thread.
_TIMES = "{elapsed} gone, {remaining} left{postfix}"
_BAR, _LINE = "{desc:<24} {percentage:3.0f}%|{bar}| ", "{desc}: {percentage:.0f}%, "
_SECONDS_PER_LINE = 10.0
_FIRST_CHECK, _NOTABLY = 10.0, 1.15  # Seconds of steps, and a factor on the time that was promised.


def guessed(tank: jaxsph.Tank, intervals: float) -> float:
    """In seconds, with a minute for compiling."""
    rate = _RATES[tank.dim] * (tank.threads or 0.1)
    return 60 + intervals * tank.substeps * tank.particles / rate


def _about(seconds: float) -> str:
    minutes = max(1, round(float(f"{seconds / 60:.2g}")))
    return f"about {minutes} min" if minutes < 100 else f"about {float(f'{minutes / 60:.2g}'):g} h"


def expected(tank: jaxsph.Tank, seconds: float) -> str:
    size = f"{tank.particles} particles {tank.scheme.dp:g} m apart"
    return f"Expected run time: {_about(seconds)} on this CPU, for {size}."


def device() -> str:
    kind, count = host.devices()[0].device_kind, len(host.devices())
    return kind if count == 1 else f"{count} x {kind}"


class Progress:
    """Through `total` intervals of work. A `promised` time (s) is corrected as the pace shows."""

    def __init__(
        self, total: float = 0, is_shown: bool = False, promised: float | None = None
    ) -> None:
        self._promised, self._next_check = promised, _FIRST_CHECK
        self._began = self._paced_from = time.monotonic()
        self._paced = -math.inf  # The work since then.
        draws = is_shown and sys.stderr.isatty()
        self._prints, self._printed_at = is_shown and not draws, time.monotonic()
        shape, delay = (_BAR, 0) if draws else (_LINE, math.inf)
        self._bar: Any = tqdm(total=total, bar_format=shape + _TIMES, smoothing=0.02, delay=delay)
        self._draws = draws

    @property
    def left(self) -> float:
        return self._bar.total - self._bar.n

    def expect(self, units: float) -> None:
        """Adds work that was not foreseen."""
        self._bar.total += units

    def skip(self, units: float) -> None:
        """Counts work that an earlier process did, without letting it skew the time left."""
        if units:
            self._bar.n += min(units, self.left)
            self._bar.initial = self._bar.last_print_n = self._bar.n

    def advance(self, name: str, units: float, note: str) -> None:
        if self._bar.n == self._bar.initial:  # Compiling the first step says nothing of the rest.
            self._bar.unpause()
            self._printed_at = time.monotonic()
        if self._promised:
            self._check_promise(self._promised, units)
        self._bar.set_description_str(name.replace("_", " "), refresh=False)
        self._bar.set_postfix_str(note, refresh=False)
        self._bar.update(min(units, self.left))
        if time.monotonic() - self._printed_at >= _SECONDS_PER_LINE:
            self._print()

    def _check_promise(self, promised: float, units: float) -> None:
        now = time.monotonic()
        if self._paced < 0:  # The first step was compiled too.
            self._paced, self._paced_from = 0, now
            return
        self._paced += units
        if self._paced and (spent := now - self._paced_from) >= self._next_check:
            whole = now - self._began + (self.left - units) * spent / self._paced
            self._next_check = 2 * spent
            is_new = _about(whole) != _about(promised)
            if is_new and not 1 / _NOTABLY < whole / promised < _NOTABLY:
                self.say(f"Expected run time: {_about(whole)}, at the pace so far.", sys.stdout)
                self._promised = whole

    def say(self, line: str, file: TextIO) -> None:
        """Above the bar. Where none is drawn, tqdm would leave its codes in a log."""
        tqdm.write(line, file) if self._draws else print(line, file=file, flush=True)

    def _print(self) -> None:
        if self._prints:
            print(self._bar, file=sys.stderr, flush=True)
        self._printed_at = time.monotonic()

    def finish(self) -> None:
        self._bar.update(self.left)
        self._print()

    def close(self) -> None:
        self._bar.close()
