"""A fast twin of the tank, fitted to a short SPH run."""
