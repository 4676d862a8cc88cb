"""Faults inside compiled code, recorded in the state for the host to act on."""

import enum

import jax
import jax.numpy as jnp
from flax import struct
from jaxtyping import Array, Bool, Float, Int

Finding = tuple[Bool[Array, " n"], Float[Array, "dim n"]]  # Which points show a fault, and where.


class Fault(enum.IntEnum):
    """In order of blame: a fault early in the list often causes the later ones."""

    NONE = 0
    OVERFLOW = 1
    TOO_FAST = 2
    NOT_FINITE = 3
    BODY_ESCAPED = 4
    BEHIND_WALL = 5
    STALE_LISTS = 6


class Status(struct.PyTreeNode):
    """The first fault of a run. Every result after it is void."""

    fault: Int[Array, ""]
    time: Float[Array, ""]
    place: Float[Array, " dim"]
    list_lengths: Int[Array, " links"]  # What the neighbour lists needed.
    haste: Float[Array, ""]  # The time step, over the one that the flow allowed.

    @property
    def ok(self) -> Bool[Array, ""]:
        return self.fault == Fault.NONE

    def followed_by(self, later: "Status") -> "Status":
        return jax.tree.map(lambda new, old: jnp.where(self.ok, new, old), later, self)


def first_fault(findings: dict[Fault, Finding]) -> tuple[Int[Array, ""], Float[Array, " dim"]]:
    """The most telling fault that any point shows, and that point."""
    fault, place = jnp.int32(Fault.NONE), jnp.zeros_like(next(iter(findings.values()))[1][:, 0])
    for kind, (found, where) in sorted(findings.items(), reverse=True):
        if len(found):
            fault = jnp.where(found.any(), jnp.int32(kind), fault)
            place = jnp.where(found.any(), where[:, jnp.argmax(found)], place)
    return fault, place
