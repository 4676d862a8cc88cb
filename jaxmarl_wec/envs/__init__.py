"""The control problem of a case, and its adapters for RL libraries."""
