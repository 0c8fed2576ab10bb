import pytest

from robustmcp.cover.search import auto


@pytest.fixture
def without_tables(monkeypatch):
    """Dynamic programming would solve most small problems before branch and bound saw them."""
    monkeypatch.setattr(auto, "suits_decomposition", lambda problem: False)


@pytest.fixture(params=["tables", "tree"])
def either_method(request):
    if request.param == "tree":
        request.getfixturevalue("without_tables")


@pytest.fixture
def spy(monkeypatch):
    """``spy(owner, name)`` lists what each later call of that function returns, to show that a test reached it."""

    def watch(owner, name):
        function, results = getattr(owner, name), []

        def watched(*arguments, **options):
            results.append(result := function(*arguments, **options))
            return result

        monkeypatch.setattr(owner, name, watched)
        return results

    return watch
