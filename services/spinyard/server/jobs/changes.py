"""One subscription to the store's changes, shared by everything in a gateway that waits for one."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import redis

from spinyard.server.jobs.connection import PREFIX, Connection

_RECONNECT_SECONDS = 0.2
_QUIET_SECONDS = 10


class Changes:
    """Topics are "job:ID", "end:ID", "batch:ID" and "formulator".

    A notice can be lost, so waiters poll too.
    """

    def __init__(self, connection: Connection) -> None:
        self._redis = connection.redis
        self._lock = threading.Lock()
        self._waiters: dict[str, set[threading.Event]] = {}
        threading.Thread(target=self._listen, name="changes", daemon=True).start()

    @contextmanager
    def subscribed(self, topic: str) -> Iterator[threading.Event]:
        """An event that each change sets. Clear it before reading the store."""
        changed = threading.Event()
        with self._lock:
            self._waiters.setdefault(topic, set()).add(changed)
        try:
            yield changed
        finally:
            with self._lock:
                self._waiters[topic].discard(changed)
                if not self._waiters[topic]:
                    del self._waiters[topic]

    def notify(self, topics: list[str] | None = None) -> None:
        """Wake the waiters on some topics, or on all."""
        with self._lock:
            for topic in self._waiters if topics is None else topics:
                for changed in self._waiters.get(topic, ()):
                    changed.set()

    def _listen(self) -> None:
        while True:
            try:
                with self._redis.pubsub() as subscription:
                    subscription.subscribe(f"{PREFIX}changes")
                    self._relay(subscription)
            except (redis.RedisError, OSError):
                time.sleep(_RECONNECT_SECONDS)

    def _relay(self, subscription: redis.client.PubSub) -> None:
        """Returns when a ping goes unanswered, as after a failover."""
        pinged = False
        while (message := subscription.get_message(timeout=_QUIET_SECONDS)) or not pinged:
            pinged = message is None
            if message is None:
                subscription.ping()
            elif message["type"] == "message":
                self.notify(message["data"].decode().split())
            elif message["type"] == "subscribe":  # Anything may have changed while we were away.
                self.notify()
