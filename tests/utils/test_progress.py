import sys

import pytest

from skmag._utils import _progress
from skmag._utils._progress import progress


@pytest.fixture(params=["tqdm", "plain"])
def either_display(request, monkeypatch):
    if request.param == "tqdm":
        pytest.importorskip("tqdm")
    else:
        monkeypatch.setitem(sys.modules, "tqdm", None)


def run(enabled):
    return list(progress(iter("abc"), total=3, description="Fitting", enabled=enabled))


def test_quick_work_is_silent(either_display, capsys):
    assert run(enabled=True) == ["a", "b", "c"]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("enabled", [True, False])
def test_slow_work_shows_on_stderr_if_enabled(either_display, capsys, monkeypatch, enabled):
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", 0)
    assert run(enabled) == ["a", "b", "c"]
    out, err = capsys.readouterr()
    assert out == ""
    assert ("Fitting" in err and "3/3" in err) if enabled else err == ""


def test_no_console(either_display, monkeypatch):
    monkeypatch.setattr(_progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", None)
    assert run(enabled=True) == ["a", "b", "c"]


def test_errors_pass_through(either_display):
    with pytest.raises(ZeroDivisionError):
        list(progress((1 / k for k in (1, 0)), total=None, description="", enabled=True))
