"""Compiles the solver for an RTX 4090 without one, and counts what is in the program.

It needs the packages jax-cuda13-plugin, jax-cuda13-pjrt and nvidia-cuda-nvcc. Nothing runs.
"""

import collections
import re
from collections.abc import Callable
from typing import Any

import jax
from jax.experimental import topologies

import jaxsph
from benchmarks.solver import Figures, flume
from jaxmarl_wec import Gradient

PLUGIN = "jax_cuda13_plugin"
_RTX_4090 = """
gpu_device_info {
  threads_per_block_limit: 1024 threads_per_warp: 32 threads_per_core_limit: 1536
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 101376
  shared_memory_per_core: 102400 core_count: 128 fpus_per_core: 128
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  memory_bandwidth: 1008000000000 l2_cache_size: 75497472 clock_rate_ghz: 2.52
  device_memory_size: 25393692672 registers_per_core_limit: 65536 registers_per_block_limit: 65536
  cuda_compute_capability { major: 8 minor: 9 }
}
platform_name: "CUDA"
device_description_str: "NVIDIA GeForce RTX 4090"
"""
_NO_LAUNCH = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast"}
_INSTRUCTION = re.compile(r"^\s+(?:ROOT )?%\S+ = (.*?) ([a-z][a-z-]*)\(")


def compiled_for_gpu(function: Callable[..., Any], *arguments: Any) -> jax.stages.Compiled:
    topology = topologies.get_topology_desc("", "cuda", target_config=_RTX_4090, topology="1x1x1")
    where = jax.sharding.SingleDeviceSharding(topology.devices[0])
    shapes = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=where), arguments
    )
    return jax.jit(function).lower(*shapes).compile()


def _computations(program: str) -> dict[str, list[str]]:
    parts = re.findall(r"^(ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", program, re.MULTILINE | re.DOTALL)
    return {"entry" if entry else name: body.splitlines() for entry, name, body in parts}


def launches(program: str) -> collections.Counter[str]:
    """What one run of the program launches. A call of ours counts for each of its kernels."""
    bodies = _computations(program)

    def scatters_reals(lines: list[str]) -> bool:
        adding = (re.search(r"= \(?f\d+.* scatter\(.*to_apply=%([\w.-]+)", line) for line in lines)
        return any(" add(" in "".join(bodies[match[1]]) for match in adding if match)

    def visit(name: str) -> collections.Counter[str]:
        counts = collections.Counter[str]()
        for line in bodies[name]:
            match = _INSTRUCTION.match(line)
            if match is None or match[2] in _NO_LAUNCH:
                continue
            called = re.findall(r"(?:body|calls|to_apply)=%([\w.-]+)", line)
            if match[2] == "while":
                known = re.search(r'"known_trip_count":\{"n":"(\d+)"', line)
                trips = int(known[1]) if known else 1
                inner = visit(called[0])
                counts.update({key: trips * count for key, count in inner.items()})
                counts["waits"] += known is None
            elif match[2] == "call":
                counts.update(visit(called[0]))
            else:
                is_ours = "jaxsph_launch" in line
                sizes = re.findall(r"threads = [^>]*> : tensor<(\d+)x", line) if is_ours else [1]
                counts["kernels"] += int(sizes[0])
                counts["waits"] += match[2] == "conditional"
                counts["atomics"] += scatters_reals(
                    bodies[called[0]] if match[2] == "fusion" else [line]
                )
        return counts

    return visit("entry")


def _gigabytes(compiled: jax.stages.Compiled) -> float:
    plan = compiled.memory_analysis()
    assert plan is not None
    return (plan.temp_size_in_bytes + plan.argument_size_in_bytes + plan.output_size_in_bytes) / 1e9


def counted(tank: jaxsph.Tank, state: jaxsph.State) -> Figures:
    """In an interval, with its searches, corrections and readings, for each of its time steps."""
    compiled = compiled_for_gpu(jaxsph.step, tank, state)
    whole = launches(compiled.as_text() or "")
    return {
        "launches_a_step": whole["kernels"] / tank.substeps,
        "waits_on_the_host": whole["waits"] / tank.substeps,
        "atomic_sums_of_reals": whole["atomics"] / tank.substeps,
        "planned_gigabytes": _gigabytes(compiled),
    }


def step_on_gpu(dp: float, **options: Any) -> Figures:
    tank, state = flume(jaxsph.Scheme(dp=dp), backend="rows", **options)
    return {"particles": tank.particles} | counted(tank, state)


def window_on_gpu(dp: float, **options: Any) -> Figures:
    """One window of the gradient method, in the damping at each of its intervals."""
    tank, state = flume(jaxsph.Scheme(dp=dp), backend="rows", **options)
    schedule = tank.bodies.pto.damping[None].repeat(Gradient().window, axis=0)

    def power(damping: jax.Array, tank: jaxsph.Tank, state: jaxsph.State) -> jax.Array:
        return jaxsph.rollout(tank, state, len(damping), damping, smooth=True)[1].power.mean()

    compiled = compiled_for_gpu(jax.grad(power), schedule, tank, state)
    return {"particles": tank.particles, "planned_gigabytes": _gigabytes(compiled)}
