"""Writes the C++ for one sweep: a block's particles in the lanes, and its neighbours in turn."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax

from jaxsph.pairs.codegen.sweep import Term, real_type, varying_of, write_sweep
from jaxsph.pairs.codegen.translate import RECIPROCAL, ROOT, Translator
from jaxsph.pairs.interface import Fields, Formula, Interaction


class Kernel(NamedTuple):
    source: str
    inputs: list[Any]
    outputs: dict[str, jax.ShapeDtypeStruct]


def _loop(translator: Translator, terms: Sequence[Term]) -> list[str]:
    """The distance to a neighbour is found one turn before the rest of its terms.

    Its square root takes so long that all which waits for it would fill the processor's queues.
    """
    results = [term for _, term in terms]
    needed = translator.needed_for(results)
    varying = varying_of(needed)
    distance = [s.name for s in varying if s.template == ROOT][:1]
    inverse = [s.name for s in varying if s.template == RECIPROCAL and s.operands[0] in distance]
    early = varying_of(translator.needed_for(distance + inverse))
    late = [s for s in varying if s not in early]
    read = {*results, *(name for s in late for name in s.operands)}
    carried = [s.name for s in early if s.name in read]

    def look_ahead(neighbours: str) -> list[str]:
        kept = (f"next_{name} = {name};" for name in carried)
        return [f"{{ const auto j = next = {neighbours};", *map(str, early), *kept, "}"]

    return [
        *(str(s) for s in needed if s not in varying),
        *(f"V part_{total}{{}};" for total, _ in terms),
        *(f"V next_{name};" for name in carried),
        "Neighbours next;",
        *look_ahead("list.first()"),
        "for (long k = list.start(); k < list.end; k += kCopies<Real>) { const auto j = next;",
        *(f"const V {name} = next_{name};" for name in carried),
        *look_ahead("list.after(k)"),
        *map(str, late),
        *(f"part_{total} = part_{total} + {term};" for total, term in terms),
        "if (list.repeats(k)) {",
        *(f"part_{total} = first_copy(part_{total});" for total, _ in terms),
        "} }",
        *(f"{total} = {total} + part_{total};" for total, _ in terms),
    ]


def write_kernel(own: Fields, interactions: Sequence[Interaction], finish: Formula) -> Kernel:
    sweep = write_sweep(own, interactions, finish, _loop)
    lines = [
        '#include "lists.h"',
        real_type(sweep.arguments.dtype),
        "using V = Lanes<Real>;",
        'extern "C" void kernel(void* const* given, const long* all_lengths,',
        "long first, long last) {",
        "void* const* buffers = given + 1; const long* lengths = all_lengths + 1;",
        *sweep.pointers,
        *(f"const Real argument{k} = ((Real*)given[0])[{k}];" for k in range(len(sweep.arguments))),
        "for (long block = first; block < last; ++block) { const long i = block * kBlock;",
        *sweep.body,
        "} }",
    ]
    return Kernel("\n".join(lines), [sweep.arguments, *sweep.inputs], sweep.outputs)
