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


def test_a_promised_time_is_corrected_from_the_pace_without_the_compiling(monkeypatch, capsys):
    def said(promised):
        clock = [0.0]
        monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock[0]))
        bar = progress.Progress(1000, promised=promised)
        for seconds in [100, *[3] * 200]:
            clock[0] += seconds
            bar.advance("run", 1, "")
        return capsys.readouterr().out.splitlines()

    assert said(1500) == ["Expected run time: about 52 min, at the pace so far."]
    assert said(3000) == said(None) == []
