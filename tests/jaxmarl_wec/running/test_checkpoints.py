import errno
import os
from pathlib import Path

import numpy as np
import pytest
from orbax.checkpoint import v1

import jaxsph
from jaxmarl_wec.running.checkpoints import Checkpoints


@pytest.fixture
def checkpoints(tmp_path):
    checkpoints = Checkpoints(tmp_path)
    for value in (1, 2):
        checkpoints.save({"part": {"value": np.full(100, value)}})
    return checkpoints


def newest(checkpoints):
    return checkpoints.latest()["part"]["value"][0]


@pytest.mark.parametrize(
    ("owner", "method", "error"),
    [
        (Path, "read_bytes", PermissionError(errno.EACCES, "Permission denied")),
        (Path, "iterdir", OSError(errno.ESTALE, "Stale file handle")),
        (v1, "load", OSError(errno.EIO, "Input/output error")),
        (v1, "load", ValueError("UNKNOWN: Error reading [OS error 5: EIO]")),
        (v1, "load", ValueError("PERMISSION_DENIED: Error opening a file")),
        (v1, "load", MemoryError()),
    ],
)
def test_a_read_error_that_may_pass_sets_nothing_aside(
    checkpoints, tmp_path, monkeypatch, owner, method, error
):
    def fail(*_):
        raise error

    with monkeypatch.context() as patch, pytest.raises(jaxsph.TankError, match="Cannot read"):
        patch.setattr(owner, method, fail)
        checkpoints.latest()
    assert sorted(os.listdir(tmp_path)) == ["1", "2"] and newest(checkpoints) == 2


@pytest.mark.parametrize("harm", [lambda path: path.write_bytes(b"?" * 50), Path.unlink])
def test_a_damaged_checkpoint_is_set_aside_for_the_one_before(checkpoints, tmp_path, harm):
    for path in tmp_path.glob("2/**/d/*"):
        harm(path)
    assert newest(checkpoints) == 1 and len(list(tmp_path.glob("damaged-2-*"))) == 1
