from helpers import ROOT

from jaxmarl_wec.settings.keys import reference


def test_the_manuals_keys_are_the_commands():
    written = (ROOT / "docs" / "keys.md").read_text(encoding="utf-8")
    assert written == reference.page(), f"python -m {reference.__name__} > docs/keys.md"
