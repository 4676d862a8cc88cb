"""Policies, and the pure functions that train them."""
