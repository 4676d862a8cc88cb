"""Ensembles of runs, their figures and errors, and the baselines."""
