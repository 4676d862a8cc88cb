"""Sums over neighbouring particles: one interface, and its back ends."""
