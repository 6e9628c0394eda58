"""A call that a release accepted is accepted by every later one.

The files of signatures are never rewritten. Running this file adds one for a new version.
"""

import importlib
import inspect
import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).parent / "signatures"
MODULES = ["skmag", *(f"skmag.{name}" for name in ("datasets", "graph", "inference", "io", "plot"))]
MODULES.append("skmag.search")
# Defaults that a release changed on purpose, as docs/upgrading.md tells its users.
NEW_DEFAULTS = {("AncestralGraphSearch", "penalty")}


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed
    ]


def public_names():
    """Map each public name to its parameters, or to None if it is not called."""
    names = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}:{name}"
            names[path] = parameters(value) if callable(value) else None
            own = [c for c in getattr(value, "__mro__", ()) if c.__module__.startswith("skmag")]
            for member in {m for c in own for m in vars(c) if not m.startswith("_")}:
                found = getattr(value, member)
                if not member.endswith("_request"):
                    names[f"{path}.{member}"] = parameters(found) if callable(found) else None
    return names


RELEASED = [item for file in sorted(FOLDER.glob("*.json")) for item in json.loads(file.read_text())]


def test_the_signatures_were_found():
    assert len(RELEASED) > 100


@pytest.mark.parametrize(("path", "released"), RELEASED, ids=[path for path, _ in RELEASED])
def test_a_released_call_still_binds(path, released):
    module, name = path.split(":")
    value = importlib.import_module(module)
    for part in name.split("."):
        value = getattr(value, part)
    if released is None:
        return
    now = parameters(value)
    by_name = {parameter: (kind, default) for parameter, kind, default in now}
    for position, (parameter, kind, default) in enumerate(released):
        if kind == "KEYWORD_ONLY":
            assert by_name[parameter][0] in ("KEYWORD_ONLY", "POSITIONAL_OR_KEYWORD")
        else:
            assert now[position][:2] == [parameter, kind]
        if default is not None and (name, parameter) not in NEW_DEFAULTS:
            assert by_name[parameter][1] == default
    for parameter in by_name.keys() - {parameter for parameter, _, _ in released}:
        assert by_name[parameter][1] is not None, f"the new {parameter} needs a default"


def test_the_reference_lists_every_public_name():
    listed = (FOLDER.parents[2] / "docs" / "api.md").read_text().split()
    names = {name for module in MODULES for name in importlib.import_module(module).__all__}
    assert names - set(listed) == {"__version__"}


if __name__ == "__main__":
    from skmag import __version__

    lines = ",\n".join(map(json.dumps, sorted(public_names().items())))
    with (FOLDER / f"{__version__}.json").open("x") as file:
        file.write(f"[\n{lines}\n]\n")
