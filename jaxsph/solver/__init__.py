"""The tank and its state, and what advances, reads and checks them."""
