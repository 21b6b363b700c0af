import io
import itertools
import sys

import pytest

from wilks import _progress
from wilks._progress import only_when_asked, progress_bar

pytestmark = pytest.mark.filterwarnings("error")


class Terminal(io.StringIO):
    def isatty(self):
        return True


def work(monkeypatch, stream, seconds_a_step, advice=""):
    ticks = itertools.count(0, seconds_a_step)
    monkeypatch.setattr(_progress, "perf_counter", lambda: next(ticks))
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar(5, "Outer", False, advice) as advance:
        for _ in range(7):
            with progress_bar(1, "Inner", False) as inner:
                inner(1)
            advance(1)
    return stream.getvalue()


def test_long_work_in_a_terminal_shows_one_bar_and_no_warning(monkeypatch):
    shown = work(monkeypatch, Terminal(), 100, "Wait less.")
    assert "Outer" in shown
    assert "Inner" not in shown


def test_short_work_pipes_and_the_shell_show_nothing_unasked(monkeypatch):
    assert not work(monkeypatch, Terminal(), 0.01)
    assert not work(monkeypatch, io.StringIO(), 100)
    with only_when_asked():
        assert not work(monkeypatch, Terminal(), 100)


def test_a_notebook_gets_a_bar_though_it_is_no_terminal(monkeypatch):
    monkeypatch.setattr(_progress, "_in_notebook", lambda: True)
    assert "Outer:  20%" in work(monkeypatch, io.StringIO(), 100)
