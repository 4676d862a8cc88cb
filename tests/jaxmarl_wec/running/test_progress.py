import itertools
from types import SimpleNamespace

from jaxmarl_wec.running import progress


def test_redirected_output_gets_a_whole_line_now_and_then(capsys, monkeypatch):
    clock = itertools.count()  # A second passes at every look.
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    shown = progress.Progress(40, is_shown=True)
    for _ in range(35):
        shown.advance("warm_up", 1, "")
    shown.finish()
    shown.close()
    written = capsys.readouterr().err
    assert "\r" not in written
    assert [line.split(",")[0] for line in written.splitlines()] == [
        f"warm up: {share}%" for share in (25, 50, 75, 100)
    ]
