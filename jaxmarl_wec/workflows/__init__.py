"""One file for each command, and the work on the host that they share."""
