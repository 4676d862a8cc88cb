"""The seas of a site, and power matrices."""
