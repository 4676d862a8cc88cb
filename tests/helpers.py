"""Small tanks, and the command as a real process."""

import functools
import subprocess
import sys

import jaxsph

# A 5 m flume of about 800 particles, with short episodes and a small network.
TINY = [
    "tank.length=5",
    "tank.depth=0.55",
    "tank.damping_length=1.9",
    "floats.first_x=2",
    "waves.height=0.08",
    "sph.dp=0.07",
]
QUICK = [
    *TINY,
    "train.warmup=4",
    "train.episode_duration=2",
    "train.hidden=[16,16]",
    "masac.min_replay=16",
    "masac.batch_size=16",
    "masac.random_episodes=1",
    "twin.duration=9",
    "evaluation.periods=2",
]


def tiny_flume(height=0.08, scheme=None, **options):
    return jaxsph.build_flume(
        jaxsph.Sea.regular(height, 1.5),
        [jaxsph.Float(2.0, damping=400)],
        scheme=scheme or jaxsph.Scheme(dp=0.07),
        **{"length": 5.0, "depth": 0.55, "damping_length": 1.9, "gauges": [1.3]} | options,
    )


@functools.cache
def tiny_flume_in_waves():
    return jaxsph.simulate(*tiny_flume(), 6)[:2]


def pool(dim, body=None, dp=0.05, scheme=None, **options):
    """A 0.8 m basin, 0.4 m deep."""
    lower = (0, *[-0.3] * (dim - 2), 0)
    return jaxsph.build_tank(
        container=jaxsph.Box(lower, (0.8, *[0.3] * (dim - 2), 0.8)),
        water=jaxsph.Box(lower, (0.8, *[0.3] * (dim - 2), 0.4)),
        scheme=scheme or jaxsph.Scheme(dp=dp),
        bodies=[body] if body else [],
        **options,
    )


def command(*words):
    return [sys.executable, "-m", "jaxmarl_wec", *map(str, words)]


def jaxwec(*words, **options):
    return subprocess.run(command(*words), capture_output=True, text=True, timeout=600, **options)
