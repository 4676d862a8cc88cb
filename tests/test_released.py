"""A program written against any release must keep working."""

import json

import pytest
import released
import yaml
from helpers import FIXTURES

from jaxmarl_wec import registry
from jaxmarl_wec.settings.keys.table import flattened, table


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("interface_*.json")), ids=lambda p: p.stem)
def test_released_names_and_signatures_are_kept(path):
    then, now = json.loads(path.read_text()), released.interface()
    assert not then.keys() - now.keys()
    for name, parameters in then.items():
        positional = [each for each in parameters if "POSITIONAL" in each]
        assert now[name][: len(positional)] == positional, name
        assert set(parameters) <= set(now[name]), name
        assert not [new for new in set(now[name]) - set(parameters) if "required" in new], name


def test_released_commands_and_keys_are_kept():
    stored = flattened(yaml.safe_load((FIXTURES / "run_format_1" / "config.yaml").read_text()))
    assert stored.keys() - table().options.keys() == {"format_version", "command"}
    assert {"simulate", "sweep", "train", "evaluate", "optimize"} <= set(registry.names("command"))
