"""The Celery application of a worker. Its messages carry nothing: each only says to look in the store."""

from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from celery import Celery

from spinyard.server.jobs.connection import PREFIX
from spinyard.server.settings import Settings

# `wake` in jobs/lua/queues.lua sends this task to this queue.
WAKE_TASK = "spinyard.wake"


def celery_queue(queue: str) -> str:
    return f"{PREFIX}celery:{queue}"


def broker_url(settings: Settings) -> str:
    """The store's URL as kombu spells it."""
    url = urlsplit(settings.redis_url)
    query, netloc = dict(parse_qsl(url.query)), url.netloc
    if (password := query.pop("password", settings.redis_password)) and not url.password:
        netloc = f"{url.username or ''}:{quote(password, safe='')}@{netloc.rpartition('@')[2]}"
    if url.scheme == "unix":
        return f"redis+socket://{netloc}{url.path}?virtual_host={query.get('db', 0)}"
    path = f"/{query.pop('db')}" if "db" in query else url.path
    if url.scheme == "rediss":
        query.setdefault("ssl_cert_reqs", "required")
    return f"{url.scheme}://{netloc}{path}{'?' * bool(query)}{urlencode(query)}"


def celery_app(settings: Settings, queue: str) -> Celery:
    app = Celery("spinyard", broker=broker_url(settings), fixups=[])
    app.conf.update(
        task_default_queue=celery_queue(queue),
        accept_content=["json"],
        task_ignore_result=True,
        # Leases recover jobs, so Celery need not: a worker that holds a message exits when Redis restarts.
        task_acks_late=False,
        worker_disable_prefetch=True,
        broker_transport_options={"ack_emulation": False, "priority_steps": [0], "socket_keepalive": True},
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        # It touches only tasks that are acknowledged late. Left unset, it warns at each reconnect.
        worker_cancel_long_running_tasks_on_connection_loss=True,
        worker_enable_remote_control=False,
        worker_concurrency=settings.worker_slots,
        # The slots' shared memory is inherited.
        worker_pool_start_method="fork",
        worker_proc_alive_timeout=60,
        worker_redirect_stdouts=False,
    )
    return app
