"""Writes one sweep for a block of particles. A back end gives the loop over its neighbours."""

import contextvars
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.tree import leaves
from jaxtyping import Array, Float

from jaxsph.pairs.codegen.translate import OTHER, OWN, Statement, Translator
from jaxsph.pairs.interface import IS_MARKING, Fields, Formula, Interaction, Values
from jaxsph.pairs.vector import Vec

Term = tuple[str, str]  # The name of a total, and of what each neighbour adds to it.
Loop = Callable[[Translator, Sequence[Term]], list[str]]  # Adds them up over `list`.


class Sweep(NamedTuple):
    """Its lines read `buffers`, their `lengths`, `block`, its first particle `i`, and `argumentK`.

    The buffers are the inputs and then the outputs.
    """

    pointers: list[str]
    body: list[str]
    inputs: list[Array]
    outputs: dict[str, jax.ShapeDtypeStruct]
    arguments: Float[np.ndarray, " arguments"]


def real_type(dtype: np.dtype) -> str:
    return f"using Real = {'float' if dtype == np.float32 else 'double'};"


def varying_of(statements: Sequence[Statement]) -> list[Statement]:
    """Those that differ from one neighbour to the next."""
    found: dict[str, Statement] = {}
    for statement in statements:
        if statement.template == OTHER or found.keys() & statement.operands:
            found[statement.name] = statement
    return list(found.values())


def _gated_loop(translator: Translator, terms: Sequence[Term], loop: Loop) -> list[str]:
    """Adds the terms to their totals, for each neighbour in `list`.

    A term `where(condition, x, 0)`, whose condition is the particle's own, is left out in a block
    that has no such particle.
    """
    needed = translator.needed_for(term for _, term in terms)
    varying = {s.name for s in varying_of(needed)}
    conditions = translator.conditions(term for _, term in terms)
    gates = {name: gate for name, gate in conditions.items() if gate not in varying}
    if not gates:
        return loop(translator, terms)
    ungated = [term for term in terms if term[1] not in gates]
    return [
        *map(str, translator.needed_for(gates.values())),
        f"if (any({' | '.join(sorted(set(gates.values())))})) {{",
        *loop(translator, terms),
        "} else {",
        *(loop(translator, ungated) if ungated else ()),
        "}",
    ]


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

    def loop(self, interaction: Interaction, terms: Sequence[Term], loop: Loop) -> list[str]:
        starts, indices = map(self.buffer, interaction.neighbours)
        self.statements([term for _, term in terms])
        return [
            f"{{ const List<Real> list((int*)buffers[{starts}], block,",
            f"(int*)buffers[{indices}], lengths[{indices}]);",
            "if (list.begin < list.end) {",
            *_gated_loop(self.translator, terms, loop),
            "} }",
        ]


def _write(own: Fields, interactions: Sequence[Interaction], finish: Formula, loop: Loop) -> Sweep:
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
            body += writer.loop(interaction, wanted, loop)
    body += (f"{total} = sum_of_copies({total});" for total in leaves(sums))
    body += map(str, closing)
    outputs = {}
    for number, (name, result) in enumerate(results.items(), start=len(writer.inputs)):
        rows = (len(result),) if isinstance(result, Vec) else ()
        outputs[name] = jax.ShapeDtypeStruct((*rows, example.shape[-1]), example.dtype)
        body += (
            f"store((Real*)buffers[{number}] + {row} * lengths[{number}] + i, {part});"
            for row, part in enumerate(leaves(result))
        )
    # With one to spare, as neither C++ nor XLA takes an empty array.
    arguments = np.array([*(value for _, value in writer.translator.arguments), 0], example.dtype)
    return Sweep(list(writer.pointers.values()), body, writer.inputs, outputs, arguments)


def write_sweep(
    own: Fields, interactions: Sequence[Interaction], finish: Formula, loop: Loop
) -> Sweep:
    # A kernel reads raw memory, so a field of another type would be misread.
    dtypes = {x.dtype for x in leaves([own, *(term.others for term in interactions)])}
    if len(dtypes) > 1:
        raise TypeError(f"the fields of one sweep must share a type, and these have {dtypes}")
    (marking := contextvars.copy_context()).run(IS_MARKING.set, True)
    return marking.run(_write, own, interactions, finish, loop)
