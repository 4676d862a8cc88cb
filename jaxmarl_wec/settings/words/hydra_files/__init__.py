"""The packaged Hydra configs. Keys and defaults are in `jaxmarl_wec.config.keys`."""
