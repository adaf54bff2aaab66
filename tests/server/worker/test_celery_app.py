import pytest
from celery import Celery
from kombu.utils.url import url_to_parts

from spinyard.server.jobs.connection import connect
from spinyard.server.settings import Settings
from spinyard.server.worker.celery_app import broker_url


@pytest.mark.parametrize("password", ["", "p@ss/w:rd%"])
@pytest.mark.parametrize(
    "url",
    [
        "redis://127.0.0.1:7000/3",
        "redis://127.0.0.1:7000?db=3",
        "rediss://ann@127.0.0.1:7000/3",
        "redis://:own%2F@127.0.0.1:7000/3",
        "unix:///a%20folder/valkey.sock?db=3",
    ],
)
def test_celery_is_pointed_at_the_stores_own_database(url, password):
    settings = Settings(redis_url=url, redis_password=password)
    store = connect(settings).redis.connection_pool.connection_kwargs
    broker = Celery(broker=broker_url(settings), set_as_current=False).connection_for_read()
    if "path" in store:
        parts = url_to_parts(broker.hostname)
        assert (f"/{parts.path}", parts.query, parts.password) == (
            store["path"],
            {"virtual_host": "3"},
            store["password"],
        )
    else:
        assert (broker.hostname, broker.port, broker.virtual_host) == ("127.0.0.1", 7000, "3")
        assert (broker.userid, broker.password) == (store.get("username"), store["password"])
        assert bool(broker.ssl) == url.startswith("rediss")
