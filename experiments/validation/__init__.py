"""The validation cases. Each runs the tank, draws on a figure, and returns rows for the table."""

from validation import floats, gradients, measured, numerics, waves

CASES = {
    "regular": waves.regular,
    "jonswap": waves.jonswap,
    "reflection": waves.reflection,
    "still_water": floats.still_water,
    "positions": floats.positions,
    "long_run": floats.long_run,
    "small_wave": floats.small_wave,
    "cylinder": floats.cylinder,
    "free_box": measured.free_box,
    "ciemito": measured.ciemito,
    "dam_break": measured.dam_break,
    "precision": numerics.precision,
    "switches": numerics.switches,
    "horizon": gradients.horizon,
}
NEED_DATA = ("free_box", "ciemito", "dam_break")
