"""A stored policy as an ONNX model, from readings in SI units to what its PTOs are to do."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxmarl_wec.numpy_policy import Layer

_OPSET, _IR_VERSION = 17, 8  # Old enough for the runtimes that controllers have.
_KNOWN = ("damping", "impedance", "force", "latching")


class _Graph:
    def __init__(self) -> None:
        import onnx  # It would delay every run's first step.

        self.onnx, self.nodes, self.constants = onnx, list[Any](), list[Any]()

    def constant(self, values: ArrayLike, kind: type = np.float32) -> str:
        name = f"constant_{len(self.constants)}"
        self.constants.append(self.onnx.numpy_helper.from_array(np.asarray(values, kind), name))
        return name

    def add(self, operation: str, *inputs: str | np.ndarray, name: str = "") -> str:
        name = name or f"{operation}_{len(self.nodes)}"
        named = [x if isinstance(x, str) else self.constant(x) for x in inputs]
        self.nodes.append(self.onnx.helper.make_node(operation, named, [name]))
        return name

    def reshaped(self, values: str, *shape: int) -> str:
        return self.add("Reshape", values, self.constant(shape, np.int64))


def _own(settings: dict[str, Any], name: str) -> Float[np.ndarray, "ptos 1"]:
    values = settings.get(name) or [np.inf] * len(settings["base_damping"])
    return np.array(values, float)[:, None]


def _scales(settings: dict[str, Any]) -> Float[np.ndarray, "ptos readings"]:
    """What the readings are divided by."""
    omega, base = settings["omega"], _own(settings, "base_damping")
    motion = [omega, 1, omega**2]
    columns = (
        [*motion, base * omega] if settings.get("gauges") == [] else [1] * 4 + [omega] * 4 + motion
    )
    columns += [1, omega] * settings.get("preview", False)
    columns += [1, omega, 1 / settings["amplitude"]] * 2 * settings.get("neighbours", False)
    once = np.hstack([np.broadcast_to(x, base.shape) for x in columns])
    return settings["amplitude"] * np.tile(once, 1 + settings.get("history", 0))


def _setting(graph: _Graph, settings: dict[str, Any]) -> None:
    control, base = settings.get("control", "damping"), _own(settings, "base_damping")
    centre, span = base, base * settings["damping_range"]
    if control == "impedance":
        centre, span = np.c_[base, 0 * base], np.c_[span, _own(settings, "stiffness_range")]
    elif control == "force":
        centre, span = 0 * base, _own(settings, "force_range")
    if control == "latching":
        ends = (_own(settings, f"{name}_damping") for name in ("hold", "release"))
        wanted = graph.add("Where", graph.add("Greater", "action", np.zeros(())), *ends)
    else:
        wanted = graph.add("Add", graph.add("Mul", "action", span), centre)
    if control == "force":
        limit = _own(settings, "force_limit")
        wanted = graph.add("Max", graph.add("Min", wanted, limit), -limit)
    most = settings["interval"] * _own(settings, "rate_limit") * span / span[:, :1]
    wanted = graph.add("Min", wanted, graph.add("Add", "previous", most))
    graph.add("Max", wanted, graph.add("Sub", "previous", most), name="setting")


def serialised(layers: Sequence[Layer], settings: dict[str, Any]) -> bytes:
    """A user's own observation is taken as it is, and a control of their own gives only actions."""
    graph, ptos = _Graph(), len(settings["base_damping"])
    helper, seen = graph.onnx.helper, ptos if settings["central"] else 1
    readings, actions = layers[0][0].shape[1] // seen, layers[-1][1].shape[1] // (2 * seen)
    values = (
        "readings"
        if settings["custom_observation"]
        else graph.add("Div", "readings", _scales(settings))
    )
    values = graph.reshaped(values, ptos // seen, 1, -1)
    for kernel, bias in layers[:-1]:
        values = graph.add(
            "Relu", graph.add("Add", graph.add("MatMul", values, kernel), bias[:, None])
        )
    kernel, bias = (x[..., : seen * actions] for x in layers[-1])  # The rest is for exploring.
    values = graph.add("Add", graph.add("MatMul", values, kernel), bias[:, None])
    graph.add("Tanh", graph.reshaped(values, ptos, actions), name="action")
    inputs, outputs = {"readings": readings}, {"action": actions}
    if settings.get("control", "damping") in _KNOWN:
        _setting(graph, settings)
        inputs["previous"] = outputs["setting"] = actions
    ends = (
        [
            helper.make_tensor_value_info(name, graph.onnx.TensorProto.FLOAT, [ptos, n])
            for name, n in x.items()
        ]
        for x in (inputs, outputs)
    )
    whole = helper.make_graph(graph.nodes, "policy", *ends, graph.constants)
    model = helper.make_model(
        whole, opset_imports=[helper.make_opsetid("", _OPSET)], ir_version=_IR_VERSION
    )
    told = ("interval", "control", "history", "base_damping", "ptos", "gauges")
    helper.set_model_props(model, {name: json.dumps(settings.get(name)) for name in told})
    return bytes(model.SerializeToString())
