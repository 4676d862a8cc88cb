"""The validation cases. Each runs the tank, draws on a figure, and returns rows for the table."""

from validation import devices, floats, gradients, measured, numerics, sloshing, violent, waves

CASES = {
    "regular": waves.regular,
    "regular_3d": waves.regular_3d,
    "jonswap": waves.jonswap,
    "reflection": waves.reflection,
    "standing": sloshing.standing,
    "still_water": floats.still_water,
    "stirring": floats.stirring,
    "small_hull": floats.small_hull,
    "losses": floats.losses,
    "positions": floats.positions,
    "long_run": floats.long_run,
    "small_wave": floats.small_wave,
    "cylinder": floats.cylinder,
    "free_box": measured.free_box,
    "ciemito": measured.ciemito,
    "dam_break": measured.dam_break,
    "thin_front": violent.thin_front,
    "flap": measured.flap,
    "fixed_section": devices.fixed_section,
    "free_section": devices.free_section,
    "sphere_decay": devices.sphere_decay,
    "precision": numerics.precision,
    "switches": numerics.switches,
    "horizon": gradients.horizon,
}
NEED_DATA = (
    "free_box",
    "ciemito",
    "dam_break",
    "flap",
    "fixed_section",
    "free_section",
    "sphere_decay",
)
