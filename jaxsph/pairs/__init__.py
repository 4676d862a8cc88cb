"""Sums over neighbouring particles: one interface, three back ends."""
