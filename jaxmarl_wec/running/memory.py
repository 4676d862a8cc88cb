"""Whether a compiled program fits on the card, as gradients and many tanks need more than one."""

import jax

import jaxsph


def card_memory() -> int | None:
    """What JAX may use of it, in bytes. None on a CPU."""
    return (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit")


def require_room(program: jax.stages.Compiled, tank: jaxsph.Tank) -> None:
    if not (limit := card_memory()) or (plan := program.memory_analysis()) is None:
        return
    needed = plan.temp_size_in_bytes + plan.argument_size_in_bytes + plan.output_size_in_bytes
    if needed > limit:
        # Walls are a surface, so the count of particles falls more slowly than the volume's.
        fitting = 1.1 * tank.scheme.dp * (needed / limit) ** (1 / (tank.dim - 0.5))
        fault = f"This run needs {needed / 1e9:.3g} GB on a card, and may use {limit / 1e9:.3g} GB."
        fix = f"Use `Scheme.dp` of {fitting:.2g} m or more, or run fewer tanks at once."
        raise jaxsph.SetupError(f"{fault} {fix}", field="Scheme.dp", kind="size")
