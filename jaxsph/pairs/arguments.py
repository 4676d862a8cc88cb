"""Numbers that native kernels take when they run, so that a new value compiles no C++."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, Self

from jax.ad_checkpoint import checkpoint_name

# True while a native kernel is written. XLA gets plain constants, which it can fold.
IS_MARKING = ContextVar("is_marking", default=False)


def _noted(operation: str) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        value = getattr(float, f"__{operation}__")(*operands)
        if value is NotImplemented:
            return value
        recipes = (x.recipe if isinstance(x, Argument) else repr(x) for x in operands)
        return Argument(value, f"{operation}({', '.join(recipes)})")

    return method


class Argument(float):
    """A float that remembers how it was worked out, as does all arithmetic on it.

    A kernel tells arguments apart by that recipe, so its C++ is the same even where two values
    coincide. Only operators see the recipe: a function such as `jnp.minimum` compiles the value in.
    """

    recipe: str

    def __new__(cls, value: float, recipe: str) -> Self:
        number = super().__new__(cls, value)
        number.recipe = recipe
        return number

    def __jax_array__(self) -> Any:
        return checkpoint_name(float(self), self.recipe) if IS_MARKING.get() else float(self)

    __add__, __radd__, __sub__, __rsub__ = map(_noted, ("add", "radd", "sub", "rsub"))
    __mul__, __rmul__, __pow__, __neg__ = map(_noted, ("mul", "rmul", "pow", "neg"))
    __truediv__, __rtruediv__ = map(_noted, ("truediv", "rtruediv"))
