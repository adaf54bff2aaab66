import pytest

from spinyard.solvers.dwave.leap import remote
from tests.support.leap_stand_in import LeapStandIn


@pytest.fixture(autouse=True)
def own_embedding_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


@pytest.fixture
def leap(monkeypatch, tmp_path):
    monkeypatch.setattr(remote, "QUICK_PAUSES_SECONDS", (0, 0, 0))
    with LeapStandIn() as stand_in:
        for name, value in stand_in.environment(tmp_path).items():
            monkeypatch.setenv(name, value)
        yield stand_in
