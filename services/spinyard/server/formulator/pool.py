"""The child processes that do the formulator's work, within limits on time and memory."""

import multiprocessing
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil

from spinyard.errors import BusyError, LimitError, SpinyardError, UnavailableError
from spinyard.server.formulator import tasks
from spinyard.server.serving.logs import warn
from spinyard.server.settings import MIB, Settings
from spinyard.solvers.registry import SOLVERS

_WATCH_SECONDS = 0.02
# A child that has grown by more than this is replaced, to give the memory back.
_KEPT_GROWTH_BYTES = 200 * MIB
# After this long a call is no quick one, and yields the processor to those that are.
_QUICK_SECONDS = 1.0
LOW_PRIORITY = 5
_CONTEXT = multiprocessing.get_context("forkserver")


class _Child:
    def __init__(self) -> None:
        self.pipe, theirs = _CONTEXT.Pipe()
        self._process = _CONTEXT.Process(target=tasks.serve_tasks, args=(theirs,))
        self._process.start()
        theirs.close()
        self.system = psutil.Process(self._process.pid)
        self.first_bytes = self.memory_bytes()
        self.reusable = True

    def memory_bytes(self) -> int:
        return self.system.memory_info().rss

    def is_alive(self) -> bool:
        return self._process.is_alive()

    def kill(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


class Pool:
    """Children are forked from a process that has done the imports, so replacing one takes milliseconds."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        solvers = {f"spinyard.solvers.{solver.module}" for solver in SOLVERS.values()}
        _CONTEXT.set_forkserver_preload(
            [tasks.__name__, "spinyard.formats.problem_file.reader", *sorted(solvers)]
        )
        self._changed = threading.Condition()
        self._idle = [_Child()]
        self._busy: Counter[str] = Counter()
        self._stopping = False

    def run(self, method: str, request: bytes, user: str, wanted: Callable[[], bool]) -> bytes:
        """Run a task of `tasks.TASKS`. Its process is killed as soon as the answer is no longer wanted."""
        with self._turn(user, wanted), self._child() as child:
            try:
                child.pipe.send(method)
                child.pipe.send_bytes(request)
                self._watch(child, wanted)
                failed = child.pipe.recv()
                response = b"" if failed else child.pipe.recv_bytes()
                child.reusable &= child.memory_bytes() < child.first_bytes + _KEPT_GROWTH_BYTES
            except (EOFError, OSError, psutil.NoSuchProcess):
                raise UnavailableError(
                    "the formulating process died, by a crash or for lack of memory"
                ) from None
        if failed:
            error, traceback = failed
            if traceback:
                warn("formulator_fault", method=method, traceback=traceback)
            raise error
        return response

    def _watch(self, child: _Child, wanted: Callable[[], bool]) -> None:
        seconds, memory = self._settings.formulate_seconds, self._settings.formulate_memory_bytes
        started = time.monotonic()
        while not child.pipe.poll(_WATCH_SECONDS):
            elapsed = time.monotonic() - started
            self._require(wanted)
            if elapsed > seconds:
                raise LimitError(
                    f"formulating it takes more than this service's limit of {seconds:g} s", "problem"
                )
            if child.memory_bytes() > child.first_bytes + memory:
                limit = f"{memory / MIB:,.0f} MiB"
                raise LimitError(f"formulating it takes more than this service's limit of {limit}", "problem")
            if elapsed > _QUICK_SECONDS and child.reusable:
                child.reusable = False
                with suppress(psutil.AccessDenied):
                    child.system.nice(LOW_PRIORITY)

    @contextmanager
    def _turn(self, user: str, wanted: Callable[[], bool]) -> Iterator[None]:
        """One user gets at most half the processes."""
        most = self._settings.formulator_processes
        with self._changed:
            while self._busy.total() >= most or self._busy[user] >= most // 2:
                self._changed.wait(10 * _WATCH_SECONDS)
                self._require(wanted)
            self._busy[user] += 1
        try:
            yield
        finally:
            with self._changed:
                self._busy -= Counter([user])
                self._changed.notify_all()

    @contextmanager
    def _child(self) -> Iterator[_Child]:
        with self._changed:
            while self._idle and not self._idle[-1].is_alive():
                self._idle.pop().kill()
            child = self._idle.pop() if self._idle else _Child()
        try:
            yield child
        except BaseException:
            child.reusable = False
            raise
        finally:
            if child.reusable:
                self._idle.append(child)
            else:
                child.kill()

    def stop(self) -> None:
        """Turn away the calls that are not quick. Their jobs go back to the queue with no attempt lost."""
        self._stopping = True

    def close(self) -> None:
        for process in multiprocessing.active_children():
            process.kill()

    def _require(self, wanted: Callable[[], bool]) -> None:
        if self._stopping:
            raise BusyError("the formulator is shutting down")
        if not wanted():
            raise SpinyardError("the call was cancelled")
