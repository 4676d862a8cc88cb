"""A policy as ONNX, against the one that NumPy runs."""

import jax
import numpy as np
import onnx
import onnxruntime
import pytest

from jaxmarl_wec.control.policy import new_policy
from jaxmarl_wec.numpy_policy import FloatController
from jaxmarl_wec.running.policy_files import write_policy

PLAIN = {
    "interval": 0.1,
    "amplitude": 0.08,
    "omega": 4.0,
    "base_damping": [700.0, 300.0],
    "damping_range": 0.9,
    "custom_observation": False,
}


def exported(folder, settings, features, **kind):
    policy = new_policy(jax.random.key(0), 2, features, (8, 8), **kind)
    policy = jax.tree.map(lambda x: 3 * x, policy)
    write_policy(folder, policy, PLAIN | settings)
    onnx.checker.check_model(folder / "policy.onnx", full_check=True)
    return policy, onnxruntime.InferenceSession(folder / "policy.onnx")


@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        ({"rate_limit": [900.0, 400.0], "history": 1}, {}),
        ({"gauges": [], "preview": True}, {"shared": True}),
        (
            {
                "control": "impedance",
                "stiffness_range": [50.0, 90.0],
                "rate_limit": [900.0, np.inf],
            },
            {"actions": 2},
        ),
        ({"control": "force", "force_range": [50.0, 90.0], "force_limit": [20.0, np.inf]}, {}),
        ({"control": "latching", "hold_damping": [5e3, 6e3], "release_damping": [0.0, 9.0]}, {}),
    ],
)
def test_it_sets_what_the_numpy_controller_does(settings, kind, tmp_path):
    is_blind, history = settings.get("gauges") == [], settings.get("history", 0)
    readings = np.random.default_rng(0).normal(0, 0.2, (12, 2, 6 if is_blind else 11))
    readings[..., 3] *= 1000 if is_blind else 1
    model = exported(tmp_path, settings, readings.shape[-1] * (1 + history), **kind)[1]
    controllers = [FloatController(tmp_path / "policy.npz", n) for n in range(2)]
    previous = np.c_[PLAIN["base_damping"], [0, 0]][:, : kind.get("actions", 1)]
    previous, seen = previous * (settings.get("control") != "force"), []
    for n, now in enumerate(readings):
        if is_blind:
            theirs = [
                one(None, None, *x[:3], *x[4:], force=x[3])
                for one, x in zip(controllers, now, strict=True)
            ]
        else:
            theirs = [one(x[:4], x[4:8], *x[8:]) for one, x in zip(controllers, now, strict=True)]
        rows = np.hstack([now, readings[max(n - 3, 0)]][: 1 + history])
        given = {"readings": np.float32(rows), "previous": np.float32(previous)}
        (previous,) = model.run(["setting"], given)
        np.testing.assert_allclose(
            previous, np.reshape(theirs, previous.shape), rtol=1e-3, atol=1e-2
        )
        seen.append(previous)
    assert np.ptp(seen, axis=0).max() > 10
    assert np.load(tmp_path / "policy.npz")["format_version"] == (3 if is_blind else 2)


def test_neighbours_are_read_alike_by_all_three(tmp_path):
    policy, model = exported(tmp_path, {"neighbours": True}, 17, shared=True)
    readings = np.random.default_rng(0).normal(0, 0.05, (2, 17))
    scales = np.r_[0.08 * np.r_[[1] * 4, [4] * 5, 1, 16], [0.08, 0.32, 1] * 2]
    expected = np.array(PLAIN["base_damping"]) * (1 + 0.9 * policy(readings / scales))
    given = {"readings": np.float32(readings), "previous": np.zeros((2, 1), np.float32)}
    np.testing.assert_allclose(model.run(["setting"], given)[0][:, 0], expected, rtol=1e-4)
    one, x = FloatController(tmp_path / "policy.npz", 1), readings[1]
    found = one(x[:4], x[4:8], *x[8:11], neighbours=x[11:].reshape(2, 3).tolist())
    assert found == pytest.approx(float(expected[1]), rel=1e-4)
    assert np.load(tmp_path / "policy.npz")["format_version"] == 4
    with pytest.raises(ValueError, match="Pass neighbours"):
        one(x[:4], x[4:8], *x[8:11])


def test_a_central_policy_takes_an_observation_of_the_users_own(tmp_path):
    settings = {"custom_observation": True, "control": "own"}
    policy, model = exported(tmp_path, settings, 5, central=True, actions=2)
    seen = np.random.default_rng(0).normal(size=(2, 5)).astype(np.float32)
    (action,) = model.run(None, {"readings": seen})
    np.testing.assert_allclose(action.ravel(), policy(seen), atol=1e-4)
