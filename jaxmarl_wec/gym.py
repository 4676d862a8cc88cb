"""Gymnasium and PettingZoo environments. They need the `gym` extra."""

from jaxmarl_wec.envs.gym_envs import GymEnv, PettingZooEnv

__all__ = ["GymEnv", "PettingZooEnv"]
