"""The manual's examples run as they stand. Those marked "not run" must at least parse."""

import re
import shlex

import pytest
from helpers import ROOT

from jaxmarl_wec.cli import main

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
del PAGES["extending.md"]  # Its examples are files, which test_extending.py imports.
BLOCK = re.compile(r"(<!-- not run -->\n)?```(python|sh)\n(.*?)```", re.DOTALL)

pytestmark = pytest.mark.usefixtures("elsewhere")


def blocks(page):
    return BLOCK.findall(PAGES[page].read_text(encoding="utf-8"))


def commands(code):
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())
    return [words[1:] for words in lines if words[:1] in (["jaxwec"], ["./jaxwec"])]


def is_short(marked, language, code):
    return not marked and (language == "python" or commands(code))


def test_every_command_in_the_manual_has_valid_keys(capsys, tmp_path):
    # resolution=auto sizes the tank from the site.
    (tmp_path / "pacwave_south.csv").write_text("Hs/Te,8.5,9.5\n1.75,30,20\n2.25,20,30\n", "utf-8")
    found = [words for page in PAGES for *_, code in blocks(page) for words in commands(code)]
    single = [words for words in found if not {"-m", "--help"} & set(words)]
    assert len(single) > 10
    for words in single:
        main([*(word for word in words if not word.startswith("run=")), "--cfg"])
        assert "resolution:" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if any(is_short(*b) for b in blocks(p))])
def test_short_examples_run(page, tmp_path):
    names = {}
    for _, language, code in (block for block in blocks(page) if is_short(*block)):
        if language == "python":
            exec(compile(code, page, "exec"), names)
        for words in commands(code) if language == "sh" else ():
            before = set(tmp_path.rglob("report.html"))
            main(words)
            assert set(tmp_path.rglob("report.html")) > before
