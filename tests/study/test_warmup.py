"""When a study's worker compiles the search kernels."""

import pytest

from robustmcp.cover.kernels import cache, runtime
from robustmcp.study import warmup


@pytest.mark.parametrize(
    ("methods", "seconds_without", "complete", "loaded"),
    [
        ({"auto"}, 0, False, False),
        ({"auto"}, 5, False, False),
        ({"auto"}, 15, False, True),
        ({"copies"}, 15, False, True),
        ({"auto"}, 0, True, True),
        ({"auto", "highs"}, 0, False, True),
        ({"layered-greedy"}, 15, True, False),
    ],
)
def test_kernels_are_loaded_once_they_pay(methods, seconds_without, complete, loaded, tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    monkeypatch.setattr(runtime, "load", lambda: calls.append("load"))
    monkeypatch.setattr(warmup, "_load_algebra", lambda: None)
    monkeypatch.setattr(warmup, "_rehearse", lambda method, threads: None)
    cache.add_debt(seconds_without)
    if complete:
        cache.mark_complete()
    warmup.warm_up(methods, threads=1)
    assert bool(calls) == loaded
