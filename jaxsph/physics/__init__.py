"""The formulas: kernel, fluid, corrections, walls and rigid bodies. Nothing here steps in time."""
