"""The shape of the source, as docs/architecture.md states it."""

import ast
import collections
import graphlib
import re

import grimp
from helpers import ROOT

from jaxmarl_wec.settings.keys.table import table
from jaxmarl_wec.settings.keys.wording import key_for

PACKAGES = "jaxsph", "jaxmarl_wec"
FILES = [path for name in PACKAGES for path in (ROOT / name).rglob("*.py")]
BELOW_SETTINGS = [path for path in FILES if not {"settings", "cli"} & set(path.parts[-4:-1])]


def texts(path):
    """Its strings that are not docstrings."""
    tree = ast.parse(path.read_text("utf-8"))
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    strings = (x for x in ast.walk(tree) if isinstance(x, ast.Constant) and x not in docstrings)
    return [node.value for node in strings if isinstance(node.value, str)]


def test_no_folder_has_more_than_fifteen_files():
    assert max(collections.Counter(path.parent for path in FILES).values()) <= 15


def test_no_files_import_each_other_in_a_circle():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None)
    imported = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imported).static_order())) == len(FILES)


def test_nothing_below_the_settings_names_a_key():
    keys = "|".join(re.escape(key) for key in table().options if "." in key)
    named = {
        (path.name, key)
        for path in BELOW_SETTINGS
        if path.parent.name != "jaxmarl_wec"
        for text in texts(path)
        for key in re.findall(rf"(?<![\w.])({keys})\b(?!\.)", text)
    }
    assert not named


def test_every_field_that_a_message_names_has_a_key():
    fields = {
        x for path in FILES for text in texts(path) for x in re.findall(r"`([A-Z]\w+\.\w+)", text)
    }
    only_in_python = {"Pto.body", "Device.ptos"}
    assert len(fields) > 40 and {x for x in fields if not key_for(x)} == only_in_python
