import pytest

from robustmcp.cover.kernels import runtime


@pytest.fixture
def compiled():
    runtime.load()


@pytest.fixture
def interpret(monkeypatch):
    """Call this to have the kernels interpreted for the rest of the test."""

    def switch():
        monkeypatch.setattr(runtime, "_compiled", {})
        monkeypatch.setattr(runtime, "LOAD_AFTER", float("inf"))
        monkeypatch.setattr(runtime, "COMPILE_AFTER", float("inf"))

    return switch
