"""The host's side of training. The episodes themselves are in `jaxmarl_wec.agents`."""
