"""The `jaxwec` command, its run folders and its reports."""

from jaxmarl_wec.cli.entry import main, run_script

__all__ = ["main", "run_script"]
