"""A tank without particles: panels, their coefficients in linear theory, and the water's memory."""
