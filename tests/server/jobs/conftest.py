import pytest

from tests.support.platform import Platform
from tests.support.store import Bench


@pytest.fixture(scope="module")
def valkey(tmp_path_factory):
    with Platform(tmp_path_factory.mktemp("valkey"), services=()) as platform:
        yield platform


@pytest.fixture
def bench(valkey):
    valkey.redis.flushall()
    valkey.redis.config_set("maxmemory", 0)
    bench = Bench(valkey)
    yield bench
    bench.connection.redis.close()
