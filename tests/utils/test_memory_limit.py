import math
import sys

import pytest

from skmag._utils import _memory

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no control groups")
VERSION_1 = "5:cpu,cpuacct:/other\n4:memory:/slurm/job/step\n0::/\n"


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/slurm/job/step\n", {"slurm/job/step/memory.max": 5000, "slurm/memory.max": 9000}),
        ("0::/slurm/job/step\n", {"slurm/job/step/memory.max": "max", "slurm/memory.max": 5000}),
        ("0::/a:b.scope\n", {"a:b.scope/memory.max": 5000, "other/memory.max": 10}),
        (
            VERSION_1,
            {
                "memory/slurm/job/memory.limit_in_bytes": 5000,
                "memory/other/memory.limit_in_bytes": 10,
            },
        ),
        # A container sees its own group as the root, under whatever path the host gives it.
        (VERSION_1, {"memory/memory.limit_in_bytes": 5000}),
        (None, {"memory.max": 5000}),
    ],
)
def test_the_least_limit_of_the_own_group_and_those_above_it(groups, files, tmp_path, monkeypatch):
    for name, text in {"own": groups, **files}.items():
        if text is not None:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(_memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(_memory, "_GROUP_ROOT", tmp_path)
    assert _memory.memory_limit() == 5000


def test_windows_has_no_limit(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        limit = _memory.memory_limit()
    assert limit == math.inf
