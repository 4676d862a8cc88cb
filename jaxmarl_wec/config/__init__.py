"""The keys of the `jaxwec` command, their checks, and Hydra's files."""
