"""Physical constants, in SI units."""

GRAVITY = 9.81
WATER_DENSITY = 1000.0
