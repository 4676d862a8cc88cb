"""The commands, kinds of control and learners that keys can name. A new one is one line here.

They are given by their places, so that `jaxwec --help` need not import them.
"""

import pkgutil
from typing import Any, TypeVar

_KNOWN: dict[str, dict[str, Any]] = {
    "command": {
        "simulate": "studies.simulate:Simulate",
        "sweep": "studies.sweep:Sweep",
        "train": "studies.train:Train",
        "evaluate": "studies.evaluate:Evaluate",
        "optimize": "studies.optimize:Optimize",
        "decay": "studies.decay:Decay",
        "response": "studies.response:Response",
        "coefficients": "studies.coefficients:Coefficients",
        "energy": "studies.energy:Energy",
    },
    "control": {
        "damping": "model.pto:Damping",
        "impedance": "control.kinds:Impedance",
        "force": "control.kinds:Force",
        "latching": "control.kinds:Latching",
    },
    "learner": {
        "masac": "learning.masac.learner:Masac",
        "gradient": "learning.gradient:Gradient",
    },
}

Class = TypeVar("Class", bound=type)


def names(seam: str) -> tuple[str, ...]:
    return tuple(_KNOWN[seam])


def find(seam: str, name: str) -> Any:
    entry = _KNOWN[seam][name]
    return pkgutil.resolve_name(f"jaxmarl_wec.{entry}") if isinstance(entry, str) else entry


def classes(seam: str) -> tuple[Any, ...]:
    return tuple(find(seam, name) for name in names(seam))


def register(cls: Class) -> Class:
    """Lets keys name a study or a kind of control of your own, and gives its options keys."""
    from jaxsph import SetupError

    seam, name = getattr(cls, "seam", None), getattr(cls, "name", None)
    if seam not in _KNOWN or not (isinstance(name, str) and name.isidentifier()):
        raise SetupError(f"{cls!r} must be a subclass of Study or Damping, with a one-word name.")
    if isinstance(_KNOWN[seam].get(name), str):
        raise SetupError(f"There is already a {seam} {name!r}. Give {cls.__name__} its own name.")
    _KNOWN[seam][name] = cls
    return cls
