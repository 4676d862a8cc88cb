"""The control problem, the protocol of what it steps, and adapters for RL libraries."""
