"""Times JAX-SPH on a periodic box of 10,000 particles. Run it in JAX-SPH's own environment."""

import json
import time

import jax
import jax.numpy as jnp
import numpy as np
from jax_sph import eos, integrator, partition, solver
from jax_sph.jax_md import space
from jax_sph.jax_md.partition import Sparse

SIDE, STEPS = 100, 40


def pair_rate() -> float:
    dp, dt, count = 1 / SIDE, 2e-4, SIDE**2
    lattice = (np.mgrid[:SIDE, :SIDE].reshape(2, -1).T + 0.5) * dp
    position = jnp.float32(lattice + np.random.default_rng(0).normal(0, dp / 20, lattice.shape))
    velocity, ones = 0.3 * jnp.sin(2 * np.pi * position[:, ::-1]), jnp.ones(count)
    state = {
        "r": position,
        "u": velocity,
        "v": velocity,
        "tag": jnp.zeros(count, int),
        "rho": ones,
        "mass": dp**2 * ones,
    }
    state |= dict.fromkeys(("dudt", "dvdt", "nw"), 0 * velocity)
    state |= dict.fromkeys(("drhodt", "p", "eta", "dTdt", "T", "kappa", "Cp"), 0 * ones)
    displacement, shift = space.periodic(side=np.ones(2))
    model = solver.WCSPH(
        displacement,
        eos.RIEMANNEoS(1.0, 0.0, 1.0),
        jnp.zeros_like,
        dp,
        2,
        dt,
        10.0,
        solver="RIE",
        is_rho_evol=True,
    )
    cutoff = model._kernel_fn.cutoff
    neighbours = partition.neighbor_list(
        displacement,
        np.ones(2),
        r_cutoff=cutoff,
        backend="jaxmd_vmap",
        capacity_multiplier=1.25,
        mask_self=False,
        format=Sparse,
        num_particles_max=count,
        pbc=np.ones(2, bool),
    ).allocate(position, num_particles=count)
    advance = jax.jit(
        integrator.si_euler(0.0, model.forward_wrapper(), shift, lambda state: state, None)
    )
    for _ in range(2):
        state, neighbours = jax.block_until_ready(advance(dt, state, neighbours))
    began = time.perf_counter()
    for _ in range(STEPS):
        state, neighbours = jax.block_until_ready(advance(dt, state, neighbours))
    seconds = time.perf_counter() - began
    assert np.isfinite(state["r"]).all() and not neighbours.did_buffer_overflow
    return float((np.sum(neighbours.idx[0] < count) - count) * STEPS / seconds)


if __name__ == "__main__":
    print(json.dumps({"million_pairs_per_second": pair_rate() / 1e6}))
