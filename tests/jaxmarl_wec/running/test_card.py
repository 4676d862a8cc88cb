import jax
import jax.numpy as jnp
import pytest
from helpers import TINY

from jaxmarl_wec.cli import main, program
from jaxmarl_wec.running import card


def test_a_program_too_large_for_the_card_is_refused_before_it_runs(monkeypatch, capsys, elsewhere):
    monkeypatch.setattr(card, "card_memory", lambda: 1e5)
    with pytest.raises(SystemExit) as stop:
        main(["simulate", *TINY, "duration=3"])
    said = capsys.readouterr().err.splitlines()[-1]
    assert stop.value.code == 2 and "may use 0.0001 GB. Use sph.dp of" in said


def test_xla_running_out_of_memory_is_one_line(capsys):
    with pytest.raises(SystemExit), program.as_program():
        jax.block_until_ready(jnp.zeros((2**24, 2**24)))
    assert capsys.readouterr().err.startswith("jaxwec: This run needs more memory")


def test_another_error_of_xlas_is_not_called_a_lack_of_memory():
    with pytest.raises(jax.errors.JaxRuntimeError), program.as_program():
        raise jax.errors.JaxRuntimeError("INTERNAL: something else")
