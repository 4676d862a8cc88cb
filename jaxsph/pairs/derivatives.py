"""Derivatives of a pair sum, which are pair sums of its formula's derivatives.

Forward mode sums the formula's tangent. Reverse mode sums its pull-back twice: over our list for
our fields, and over the reverse list for the neighbours' fields. So neither scatters, neither
stores a value per pair, and both run on either back end.
"""

from collections.abc import Callable, Sequence
from typing import Any, NoReturn

import jax
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxsph.errors import SetupError
from jaxsph.pairs import interface
from jaxsph.pairs.interface import Backend, Fields, Formula, Interaction, Particle, Values

_TANGENT, _COTANGENT = "tangent:", "cotangent:"
_Maps = tuple[Callable, ...]  # A linear map, and its transpose.


def for_derivative(_: Particle, sums: Particle) -> Values:
    """The finish of every sweep that a derivative makes, by which a back end can tell them."""
    return vars(sums)


# A linear map with a given transpose. JAX's own linear_call cannot be batched. It is told its
# results' shapes, as to trace for them would compile sums that are never run.
_linear = Primitive("jaxsph_linear")
_linear.multiple_results = True


def _shapes(arrays: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(jax.core.ShapedArray(array.shape, array.dtype) for array in arrays)


def _apply(*arrays: Any, fixed: int, maps: _Maps, shapes: Any) -> list[Any]:
    return maps[0](arrays[:fixed], arrays[fixed:])


def _transpose(cotangents: Any, *arrays: Any, fixed: int, maps: _Maps, shapes: Any) -> list[Any]:
    dense, linear = map(ad.instantiate_zeros, cotangents), arrays[fixed:]
    shapes = _shapes([x.aval if ad.is_undefined_primal(x) else x for x in linear])
    results = _linear.bind(*arrays[:fixed], *dense, fixed=fixed, maps=maps[::-1], shapes=shapes)
    pairs = zip(results, linear, strict=True)
    return [None] * fixed + [result if ad.is_undefined_primal(x) else None for result, x in pairs]


def _batch(arrays: Any, axes: Any, *, fixed: int, maps: _Maps, shapes: Any) -> tuple[Any, Any]:
    pairs = list(zip(arrays, axes, strict=True))
    size = next(array.shape[axis] for array, axis in pairs if axis is not None)
    leading = (batching.bdim_at_front(array, axis, size) for array, axis in pairs)
    shapes = tuple(jax.core.ShapedArray((size, *one.shape), one.dtype) for one in shapes)
    results = _linear.bind(*leading, fixed=fixed, maps=tuple(map(jax.vmap, maps)), shapes=shapes)
    return results, [0] * len(results)


def _refuse_second_derivative(*_: Any, **__: Any) -> NoReturn:
    raise SetupError(
        "Only first derivatives exist through the tank. For a second one, take a finite difference "
        "of gradients, or build a Gauss-Newton matrix from `jax.jvp` and `jax.vjp`.",
        kind="derivative",
    )


_linear.def_impl(_apply)
_linear.def_abstract_eval(lambda *_, shapes, **__: list(shapes))
ad.primitive_transposes[_linear] = _transpose
batching.primitive_batchers[_linear] = _batch
mlir.register_lowering(_linear, mlir.lower_fun(_apply, multiple_results=True))

# The identity, with no derivative. JAX drops a custom_jvp once it has differentiated past it.
_final = Primitive("jaxsph_final")
_final.multiple_results = True
_final.def_impl(lambda *arrays: arrays)
_final.def_abstract_eval(lambda *arrays: arrays)
batching.primitive_batchers[_final] = lambda arrays, axes: (_final.bind(*arrays), axes)
mlir.register_lowering(_final, lambda _, *arrays: arrays)


def _batch_first(arrays: Any, axes: Any, *, count: int) -> tuple[Any, Any]:
    pairs = list(zip(arrays, axes, strict=True))
    size = next(array.shape[axis] for array, axis in pairs if axis is not None)
    leading = (batching.bdim_at_front(array, axis, size) for array, axis in pairs[:count])
    return _alike.bind(*leading, *arrays[count:], count=count), [0] * count


_alike = Primitive("jaxsph_batched_alike")
_alike.multiple_results = True
_alike.def_impl(lambda *arrays, count: arrays[:count])
_alike.def_abstract_eval(lambda *arrays, count: arrays[:count])
batching.primitive_batchers[_alike] = _batch_first
mlir.register_lowering(_alike, lambda _, *arrays, count: arrays[:count])
ad.primitive_jvps.update(dict.fromkeys((_linear, _final, _alike), _refuse_second_derivative))


def batched_alike(results: Fields, inputs: Any) -> Fields:
    """The same results, which `vmap` batches along their first axis if it batches any input.

    JAX takes it on trust that a `custom_jvp` and its rule put the batch along the same axes.
    """
    arrays, tree = jax.tree.flatten(results)
    alike = _alike.bind(*arrays, *jax.tree.leaves(inputs), count=len(arrays))
    return jax.tree.unflatten(tree, alike)


def _tagged(tag: str, fields: Fields) -> Fields:
    return {tag + name: array for name, array in fields.items()}


def _untag(tag: str, particle: Particle) -> tuple[Values, Values]:
    """A particle's plain values, and those that carry the tag."""
    items = vars(particle).items()
    plain = {name: value for name, value in items if not name.startswith(tag)}
    return plain, {name.removeprefix(tag): value for name, value in items if name.startswith(tag)}


def _restricted(formula: Formula, i: Values, j: Values) -> Callable[[Values, Values], Values]:
    """The formula as a function of only the values that vary."""
    return lambda of_i, of_j: formula(Particle(**i | of_i), Particle(**j | of_j))


def _pick(values: Values, names: Any) -> Values:
    return {name: values[name] for name in names}


def _plain(backend: Backend, own: Fields, terms: list[Interaction], finish: Formula) -> Fields:
    fields, tree = jax.tree.flatten([own, *(term.others for term in terms)])
    own, *others = jax.tree.unflatten(tree, _final.bind(*fields))
    terms = [term._replace(others=x) for term, x in zip(terms, others, strict=True)]
    return backend.sweep(own, terms, finish)


def _tangent_sums(
    backend: Backend, own: Fields, term: Interaction, own_dot: Fields, others_dot: Fields
) -> Fields:
    def tangent(mine: Particle, theirs: Particle) -> Values:
        (i, di), (j, dj) = _untag(_TANGENT, mine), _untag(_TANGENT, theirs)
        return jax.jvp(_restricted(term.formula, i, j), (_pick(i, di), _pick(j, dj)), (di, dj))[1]

    summed = Interaction(tangent, term.others | _tagged(_TANGENT, others_dot), term.neighbours)
    return backend.sweep(own | _tagged(_TANGENT, own_dot), [summed], for_derivative)


def _cotangent_sums(
    backend: Backend, own: Fields, term: Interaction, varying: tuple[Any, Any], weights: Fields
) -> tuple[Fields, Fields]:
    def pull_back(mine: Particle, theirs: Particle, of_i: Any, of_j: Any) -> tuple[Values, Values]:
        (i, weight), j = _untag(_COTANGENT, mine), vars(theirs)
        return jax.vjp(_restricted(term.formula, i, j), _pick(i, of_i), _pick(j, of_j))[1](weight)

    assert term.reverse is not None, "reverse-mode derivatives need the reverse neighbour list"
    weighted = own | _tagged(_COTANGENT, weights)
    ours = term._replace(formula=lambda i, j: pull_back(i, j, varying[0], ())[0])
    theirs = Interaction(lambda j, i: pull_back(i, j, (), varying[1])[1], weighted, term.reverse)
    return (
        backend.sweep(weighted, [ours], for_derivative) if varying[0] else {},
        backend.sweep(term.others, [theirs], for_derivative) if varying[1] else {},
    )


def _linearised_sums(
    backend: Backend, own: Fields, term: Interaction, sums: Fields, dots: tuple[Fields, Fields]
) -> Fields:
    """The tangent of one interaction's sums, in a form that JAX can transpose."""
    fixed, fixed_tree = jax.tree.flatten((own, term[1:]))
    tangents, tangent_tree = jax.tree.flatten(dots)
    sums_tree = jax.tree.structure(sums)
    varying = tuple(dots[0]), tuple(dots[1])

    def rebuilt(leaves: Sequence[Any]) -> tuple[Backend, Fields, Interaction]:
        mine, rest = jax.tree.unflatten(fixed_tree, leaves)
        return backend, mine, Interaction(term.formula, *rest)

    def forward(leaves: Sequence[Any], linear: Sequence[Any]) -> list[Any]:
        changes = jax.tree.unflatten(tangent_tree, linear)
        return jax.tree.leaves(_tangent_sums(*rebuilt(leaves), *changes))

    def backward(leaves: Sequence[Any], linear: Sequence[Any]) -> list[Any]:
        weights = jax.tree.unflatten(sums_tree, linear)
        return jax.tree.leaves(_cotangent_sums(*rebuilt(leaves), varying, weights))

    maps, shapes = (forward, backward), _shapes(jax.tree.leaves(sums))
    results = _linear.bind(*fixed, *tangents, fixed=len(fixed), maps=maps, shapes=shapes)
    return jax.tree.unflatten(sums_tree, results)


class _Recorder:
    """Stands in for a particle, and notes which of its fields a formula reads."""

    def __init__(self, values: Values) -> None:
        self._values, self.read = values, set[str]()

    def __getattr__(self, name: str) -> Any:
        self.read.add(name)
        return self._values[name]


def _fields_read(own: Fields, term: Interaction) -> tuple[Fields, Interaction]:
    """Drops the fields that the formula ignores, whose cotangents would be sums of zeros."""
    recorders: list[Any] = []

    def record(*groups: Fields) -> None:
        firsts = (jax.tree.map(lambda row: row[0], interface.as_values(group)) for group in groups)
        recorders.extend(map(_Recorder, firsts))
        term.formula(*recorders)

    jax.eval_shape(record, own, term.others)
    others = _pick(term.others, sorted(recorders[1].read))
    return _pick(own, sorted(recorders[0].read)), term._replace(others=others)


def differentiable_sweep(
    backend: Backend, own: Fields, interactions: Sequence[Interaction], finish: Formula
) -> Fields:
    """`backend.sweep`, with first derivatives in forward and reverse mode."""
    formulas = [term.formula for term in interactions]

    def terms(data: Sequence[tuple[Any, ...]]) -> list[Interaction]:
        return [Interaction(formula, *rest) for formula, rest in zip(formulas, data, strict=True)]

    @jax.custom_jvp
    def run(mine: Fields, data: Sequence[tuple[Any, ...]]) -> Fields:
        return batched_alike(_plain(backend, mine, terms(data), finish), (mine, data))

    def nonzero(dots: Fields, names: Any) -> Fields:
        return {name: dots[name] for name in names if not isinstance(dots[name], SymbolicZero)}

    def rule(primals: Any, tangents: Any) -> tuple[Fields, Fields]:
        (mine, data), (mine_dot, data_dot) = primals, tangents
        sums: Fields = {}
        sums_dot: Fields = {}
        for whole, (others_dot, *_) in zip(terms(data), data_dot, strict=True):
            read, term = _fields_read(mine, whole)
            part = _plain(backend, read, [term], for_derivative)
            dots = nonzero(mine_dot, read), nonzero(others_dot, term.others)
            part_dot = _linearised_sums(backend, read, term, part, dots) if any(dots) else {}
            sums, sums_dot = map(interface.add_terms, (sums, sums_dot), (part, part_dot))

        def finished(varied: Fields, varied_sums: Fields) -> Fields:
            totals = interface.as_values(sums | varied_sums)
            return interface.finished(mine | varied, [totals], finish)

        own_dot = nonzero(mine_dot, mine)
        varied = _pick(mine, own_dot), _pick(sums, sums_dot)
        results, results_dot = jax.jvp(finished, varied, (own_dot, sums_dot))
        return batched_alike(results, primals), results_dot

    run.defjvp(rule, symbolic_zeros=True)
    return run(own, [tuple(term[1:]) for term in interactions])
