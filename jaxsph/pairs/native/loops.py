"""Writes the C++ loop over one block's list of neighbours."""

from collections.abc import Sequence

from jaxsph.pairs.native.translate import OTHER, RECIPROCAL, ROOT, Statement, Translator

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


def write_loop(translator: Translator, terms: Sequence[Term]) -> list[str]:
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
