import re
from pathlib import Path

import nbclient
import nbformat
import pytest

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def figures(notebook):
    """Each printed number, with its standard error or else 0."""
    printed = "".join(x.text for x in outputs(notebook) if x.get("name") == "stdout")
    found = re.findall(r"([-+]?\d+\.\d+)(?:% ± (\d+\.\d+))?", printed)
    return [(float(value), float(error or 0)) for value, error in found]


@each_notebook
def test_a_notebook_is_kept_small_with_the_outputs_of_one_whole_run(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1)) and pictures(notebook) and figures(notebook)
    assert path.stat().st_size < 150_000


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [
        pytest.param(x, id=x.stem, marks=[pytest.mark.long] * (x.stem == "design"))
        for x in NOTEBOOKS
    ],
)
def test_a_notebook_runs_and_finds_what_it_shows(path, tmp_path):
    shown, notebook = (nbformat.read(path, as_version=4) for _ in range(2))
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    assert pictures(notebook) == pictures(shown)
    for (now, _), (then, error) in zip(figures(notebook), figures(shown), strict=True):
        # Another compiler gives another draw of the flow, and two draws differ by √2 errors.
        assert now == pytest.approx(then, rel=0.15, abs=3 * 2**0.5 * error)
