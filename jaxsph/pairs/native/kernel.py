"""Writes the C++ for one sweep: a block's particles in the lanes, and its neighbours in turn."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.tree import leaves
from jaxtyping import Array

from jaxsph.pairs.interface import Fields, Formula, Interaction, Values
from jaxsph.pairs.native.translate import OTHER, OWN, RECIPROCAL, ROOT, Statement, Translator
from jaxsph.pairs.vector import Vec

Term = tuple[str, str]  # The name of a total, and of what each neighbour adds to it.


def _varying(statements: Sequence[Statement]) -> list[Statement]:
    """Those that differ from one neighbour to the next."""
    found: dict[str, Statement] = {}
    for statement in statements:
        if statement.template == OTHER or found.keys() & statement.operands:
            found[statement.name] = statement
    return list(found.values())


def _loop(translator: Translator, terms: Sequence[Term]) -> list[str]:
    """The distance to a neighbour is found one turn before the rest of its terms.

    Its square root takes so long that all which waits for it would fill the processor's queues.
    """
    if not terms:
        return []
    results = [term for _, term in terms]
    needed = translator.needed_for(results)
    varying = _varying(needed)
    distance = [s.name for s in varying if s.template == ROOT][:1]
    inverse = [s.name for s in varying if s.template == RECIPROCAL and s.operands[0] in distance]
    early = _varying(translator.needed_for(distance + inverse))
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


def _gated_loop(translator: Translator, terms: Sequence[Term]) -> list[str]:
    """Adds the terms to their totals, for each neighbour in `list`.

    A term `where(condition, x, 0)`, whose condition is the particle's own, is left out in a block
    that has no such particle.
    """
    needed = translator.needed_for(term for _, term in terms)
    varying = {s.name for s in _varying(needed)}
    conditions = translator.conditions(term for _, term in terms)
    gates = {name: gate for name, gate in conditions.items() if gate not in varying}
    if not gates:
        return _loop(translator, terms)
    return [
        *map(str, translator.needed_for(gates.values())),
        f"if (any({' | '.join(sorted(set(gates.values())))})) {{",
        *_loop(translator, terms),
        "} else {",
        *_loop(translator, [term for term in terms if term[1] not in gates]),
        "}",
    ]


class Kernel(NamedTuple):
    source: str
    inputs: list[Array]
    outputs: dict[str, jax.ShapeDtypeStruct]


class _Writer:
    def __init__(self, dtype: np.dtype) -> None:
        self.translator = Translator(dtype)
        self.inputs: list[Array] = []
        self.pointers: dict[str, str] = {}  # The declaration of each that is read.
        self._rows: dict[str, tuple[Array, int]] = {}
        self._numbers: dict[int, int] = {}

    def buffer(self, array: Any) -> int:
        """The array's place among the call's inputs. Only arrays that are read get one."""
        for number, known in enumerate(self.inputs):
            if known is array:
                return number
        self.inputs.append(array)
        return len(self.inputs) - 1

    def read(self, fields: Fields, access: str) -> Values:
        def row(array: Array, index: int) -> str:
            pointer = f"f{self._numbers.setdefault(id(array), len(self._numbers))}_{index}"
            self._rows[pointer] = array, index
            return self.translator.define(access, pointer)

        return {
            name: Vec(row(x, k) for k in range(len(x))) if x.ndim == 2 else row(x, 0)
            for name, x in sorted(fields.items())
        }

    def statements(self, results: Sequence[str]) -> list[Statement]:
        needed = self.translator.needed_for(results)
        for pointer in (s.operands[0] for s in needed if s.template in (OWN, OTHER)):
            array, row = self._rows[pointer]
            number = self.buffer(array)
            address = f"(Real*)buffers[{number}] + {row} * lengths[{number}]"
            self.pointers[pointer] = f"const Real* {pointer} = {address};"
        return needed

    def loop(self, interaction: Interaction, terms: Sequence[Term]) -> list[str]:
        starts, indices = map(self.buffer, interaction.neighbours)
        self.statements([term for _, term in terms])
        return [
            f"{{ const List<Real> list((int*)buffers[{starts}] + block,",
            f"(int*)buffers[{indices}], lengths[{indices}]);",
            "if (list.begin < list.end) {",
            *_gated_loop(self.translator, terms),
            "} }",
        ]


def write_kernel(own: Fields, interactions: Sequence[Interaction], finish: Formula) -> Kernel:
    example = next(iter(own.values()))
    writer = _Writer(example.dtype)
    mine = writer.read(own, OWN)
    terms = [
        writer.translator.call(interaction.formula, mine, writer.read(interaction.others, OTHER))
        for interaction in interactions
    ]
    sums: Values = {}
    for name, term in (item for group in terms for item in group.items()):
        totals = [f"sum_{name}_{k}" for k in range(len(leaves(term)))]
        sums[name] = Vec(totals) if isinstance(term, Vec) else totals[0]
    results = writer.translator.call(finish, mine, sums)
    closing = writer.statements(leaves(results))
    used = {*leaves(results), *(name for s in closing for name in s.operands)}

    body = [f"V {total}{{}};" for total in leaves(sums)]
    for interaction, group in zip(interactions, terms, strict=True):
        pairs = (zip(leaves(sums[name]), leaves(term), strict=True) for name, term in group.items())
        if wanted := [pair for named in pairs for pair in named if pair[0] in used]:
            body += writer.loop(interaction, wanted)
    body += (f"{total} = sum_of_copies({total});" for total in leaves(sums))
    body += map(str, closing)
    arguments = np.array([value for _, value in writer.translator.arguments], example.dtype)
    given, outputs = f"((Real*)buffers[{writer.buffer(arguments)}])", {}
    for number, (name, result) in enumerate(results.items(), start=len(writer.inputs)):
        rows = (len(result),) if isinstance(result, Vec) else ()
        outputs[name] = jax.ShapeDtypeStruct((*rows, example.shape[-1]), example.dtype)
        body += (
            f"store((Real*)buffers[{number}] + {row} * lengths[{number}] + i, {part});"
            for row, part in enumerate(leaves(result))
        )
    lines = [
        '#include "lists.h"',
        f"using Real = {'float' if example.dtype == np.float32 else 'double'};",
        "using V = Lanes<Real>;",
        'extern "C" void kernel(void* const* buffers, const long* lengths,',
        "long first, long last) {",
        *writer.pointers.values(),
        *(f"const Real argument{k} = {given}[{k}];" for k in range(len(arguments))),
        "for (long block = first; block < last; ++block) { const long i = block * kBlock;",
        *body,
        "} }",
    ]
    return Kernel("\n".join(lines), writer.inputs, outputs)
