"""Measures speed and memory. Run it on a quiet machine.

    python experiments/benchmark.py 'cases=[coarse_2d,jax_sph]' jax_sph_python=PATH

Each case runs in a process of its own, which keeps memory figures and thread counts apart.
"""

import dataclasses
import importlib.util
import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks import cuda_plan, devices, gpu_plan, learning, solver

from jaxmarl_wec.cli import run_script
from jaxsph import SetupError

CASES = {
    "like_2d_10k": partial(solver.like_for_like, 0.04, 240),
    "like_2d_36k": partial(solver.like_for_like, 0.02, 180),
    "like_2d_140k": partial(solver.like_for_like, 0.01, 90),
    "like_3d": partial(solver.like_for_like, 0.04, 30, width=1.0, symmetric=False),
    "like_2d_xla": partial(solver.like_for_like, 0.04, 60, backend="xla"),
    "coarse_2d": partial(solver.default, 0.055, 20, 9, warm_up=10),
    "coarse_3d": partial(solver.default, 0.055, 2, 3, width=1.0),
    "many_2d": partial(solver.many_tanks, 256),
    "open_2d": partial(solver.open_water_beside_a_flume, 2),
    "open_3d": partial(solver.open_water_beside_a_flume, 3),
    "paper_2d": partial(solver.default, 0.01, 1, 3),
    "paper_3d": solver.papers_3d_case,
    "gpu_step_2d": partial(gpu_plan.step_on_gpu, 0.01),
    "gpu_step_3d": partial(gpu_plan.step_on_gpu, 0.02, width=1.0, symmetric=False),
    "gpu_window_3d": partial(gpu_plan.window_on_gpu, 0.02, width=1.0, symmetric=False),
    "cuda_2d": partial(cuda_plan.plan, 0.01),
    "cuda_3d": partial(cuda_plan.plan, 0.02, width=1.0, symmetric=False),
    "cuda_half_3d": partial(cuda_plan.plan, 0.055, width=1.0),
    "paper_3d_xla_memory": solver.papers_3d_case_in_xla,
    "updates": learning.updates,
    "first_step": learning.first_step,
    "gradient": learning.gradient,
    "twin": learning.twin,
}
# These need the folder of public data that docs/validation.md describes.
WITH_DATA = {
    **{f"{name}_wave": partial(devices.regular_wave, name) for name in devices.DEVICES},
    **{f"{name}_year": partial(devices.year, name) for name in devices.YEARS},
}
ONE_THREAD = {f"{name}_one_thread": name for name in ("coarse_2d", "like_2d_36k", "coarse_3d")}
_WITHOUT_A_GPU = {"JAX_SKIP_CUDA_CONSTRAINTS_CHECK": "1", "JAX_PLATFORMS": "cpu"}
NAMES = [*CASES, *WITH_DATA, *ONE_THREAD, "jax_sph"]


@dataclasses.dataclass
class Settings:
    cases: list[str] = dataclasses.field(default_factory=lambda: NAMES)
    jax_sph_python: str | None = None  # The interpreter of an environment with jax-sph.
    data: str | None = None  # The folder of public data.
    in_this_process: bool = False


def benchmark(settings: Settings) -> None:
    if unknown := set(settings.cases) - set(NAMES):
        raise SetupError(f"There is no case {unknown.pop()}. The cases are {', '.join(NAMES)}.")
    for name in settings.cases:
        if name in WITH_DATA and settings.data is None:
            print(f"{name}: skipped; give data=FOLDER.")
            continue
        if settings.in_this_process:
            work = CASES.get(name) or partial(WITH_DATA[name], Path(settings.data or "").absolute())
            print(json.dumps(work()))  # type: ignore[operator]
            continue
        words = [
            sys.executable,
            __file__,
            f"cases=[{ONE_THREAD.get(name, name)}]",
            "in_this_process=true",
            *([f"data='{settings.data}'"] if settings.data else []),
        ]
        if name.startswith("gpu") and importlib.util.find_spec(gpu_plan.PLUGIN) is None:
            print(f"{name}: skipped; install the packages that docs/performance.md names.")
            continue
        if name == "jax_sph":
            if settings.jax_sph_python is None:
                print("jax_sph: skipped; give jax_sph_python=PATH.")
                continue
            words = [
                settings.jax_sph_python,
                str(Path(__file__).parent / "benchmarks" / "jax_sph_peer.py"),
            ]
        # NPROC limits XLA's own thread pool.
        threads = {"JAXSPH_THREADS": "1", "NPROC": "1"} if name in ONE_THREAD else {}
        variables = (
            os.environ | threads | (_WITHOUT_A_GPU if name.startswith(("gpu", "cuda")) else {})
        )
        figures = json.loads(subprocess.check_output(words, env=variables).splitlines()[-1])
        print(
            f"{name}: {', '.join(f'{key} {value:.4g}' for key, value in figures.items())}",
            flush=True,
        )


if __name__ == "__main__":
    run_script(Settings, benchmark)
