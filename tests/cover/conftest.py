import pytest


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
