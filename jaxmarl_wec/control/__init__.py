"""What works a PTO: policies, the kinds of control, and classical controllers."""
