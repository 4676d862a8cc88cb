"""Compiles programs for a card, and checks that they fit on it."""

import jax

import jaxsph

# Loops stay on the card, and the many small kernels of a time step run side by side.
_IN_ONE_GRAPH: dict[str, str | bool] = {
    "xla_gpu_enable_command_buffer": (
        "FUSION,CUBLAS,CUBLASLT,CUSTOM_CALL,DYNAMIC_SLICE_FUSION,WHILE,CONDITIONAL"
    ),
    "xla_gpu_command_buffer_scheduling_mode": "CONCURRENT",
}
_TRIED_WITH = (0, 11)  # XLA's options come and go between releases of JAX.


def card_memory() -> int | None:
    """What JAX may use of it, in bytes. None on a CPU."""
    return (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")


def compiled(program: jax.stages.Lowered, tank: jaxsph.Tank) -> jax.stages.Compiled:
    is_tried = tank.backend == "cuda" and jax.__version_info__[:2] == _TRIED_WITH
    made = program.compile(_IN_ONE_GRAPH if is_tried else None)
    _require_room(made, tank)
    return made


def _require_room(program: jax.stages.Compiled, tank: jaxsph.Tank) -> None:
    if not (limit := card_memory()) or (plan := program.memory_analysis()) is None:
        return
    needed = plan.temp_size_in_bytes + plan.argument_size_in_bytes + plan.output_size_in_bytes
    if needed > limit:
        # Walls are a surface, so the count of particles falls more slowly than the volume's.
        fitting = 1.1 * tank.scheme.dp * (needed / limit) ** (1 / (tank.dim - 0.5))
        fault = f"This run needs {needed / 1e9:.3g} GB on a card, and may use {limit / 1e9:.3g} GB."
        fix = f"Use `Scheme.dp` of {fitting:.2g} m or more, or run fewer tanks at once."
        raise jaxsph.SetupError(f"{fault} {fix}", field="Scheme.dp", kind="size")
