"""Waves: theory, seas, the piston and its active absorption."""
