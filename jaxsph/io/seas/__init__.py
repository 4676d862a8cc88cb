"""One sea from a file: a spectrum, an elevation record or a paddle's motion."""
