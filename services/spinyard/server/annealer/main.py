"""The annealer worker's entry point."""

from functools import partial

from spinyard.server.serving.process import run_service
from spinyard.server.worker.main import serve_worker


def main() -> None:
    run_service("annealer", partial(serve_worker, "annealer"))
