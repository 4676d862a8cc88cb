"""Which keys there are, and their checks."""
