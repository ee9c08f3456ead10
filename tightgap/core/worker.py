"""A child process that runs jobs, reports as it goes, and can be killed at any moment.

It is a fresh interpreter, since a fork hangs once HiGHS has used threads, and it does not import
the parent's main module, so notebooks and scripts without a main guard work. It exits as soon as
its input closes, so it never outlives its parent.
"""

import atexit
import contextlib
import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from typing import IO, Any, Literal, NamedTuple

import cloudpickle

from tightgap.core.errors import SolverError, TightgapError, out_of_memory

_BOOT = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); import {0}; {0}.serve()"
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class Message(NamedTuple):
    """`report` comes any number of times; each other kind ends the job."""

    kind: Literal["report", "returned", "raised", "died"]
    content: Any


class Channel:
    """A job's line to its parent."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.cancelled = threading.Event()
        self._stream = stream
        self._lock = threading.Lock()

    def report(self, content: Any) -> None:
        self.send(Message("report", content))

    def send(self, message: Message) -> None:
        data = cloudpickle.dumps(message)
        with self._lock:
            self._stream.write(data)
            self._stream.flush()


class Worker:
    """The parent's handle. It runs one job at a time."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _BOOT.format(__name__), json.dumps(list(map(str, sys.path)))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
            start_new_session=True,  # Ctrl-C is for the parent, which decides what to keep.
        )
        self._inbox: queue.SimpleQueue[Message] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def submit(self, job: Callable[..., Any], *arguments: Any) -> None:
        """Start `job(channel, *arguments)`."""
        self._tell(cloudpickle.dumps((job, arguments)))

    def cancel(self) -> None:
        """Ask the job to finish early."""
        self._tell(None)

    def receive(self, timeout: float | None) -> Message | None:
        try:
            return self._inbox.get(timeout=timeout)
        except queue.Empty:
            return None

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        with contextlib.suppress(OSError):
            self._process.stdin.close()

    def _tell(self, order: bytes | None) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):  # The listener reports the death.
            pickle.dump(order, self._process.stdin)
            self._process.stdin.flush()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as stream, contextlib.suppress(EOFError, pickle.PickleError):
            while True:
                self._inbox.put(pickle.load(stream))
        code = self._process.wait()
        cause = f"was killed by signal {-code}" if code < 0 else f"exited with code {code}"
        self._inbox.put(Message("died", SolverError(f"the worker process {cause}")))


class WorkerPool:
    """Workers that are kept for the next job, since starting one takes a good part of a second."""

    def __init__(self) -> None:
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()
        atexit.register(self.dismiss)

    def take(self) -> Worker:
        with contextlib.suppress(queue.Empty):
            while not (worker := self._idle.get_nowait()).alive:
                worker.kill()
            return worker
        return Worker()

    def give_back(self, worker: Worker, reusable: bool) -> None:
        if reusable:
            self._idle.put(worker)
        else:
            worker.kill()

    def dismiss(self) -> None:
        with contextlib.suppress(queue.Empty):
            while True:
                self._idle.get_nowait().kill()


def serve() -> None:
    """The child's main loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # Solvers print from C, so the pipes move to descriptors that nothing else knows.
    orders, channel = os.fdopen(os.dup(0), "rb"), Channel(os.fdopen(os.dup(1), "wb"))
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_take_orders, args=(orders, jobs, channel), daemon=True).start()
    with contextlib.suppress(BrokenPipeError):
        while True:
            channel.send(_outcome(jobs.get(), channel))
    os._exit(0)


def _take_orders(orders: IO[bytes], jobs: "queue.SimpleQueue[bytes]", channel: Channel) -> None:
    try:
        while True:
            order = pickle.load(orders)
            if order is None:
                channel.cancelled.set()
            else:
                channel.cancelled.clear()
                jobs.put(order)
    finally:
        os._exit(0)


def _outcome(order: bytes, channel: Channel) -> Message:
    try:
        job, arguments = pickle.loads(order)
        return Message("returned", job(channel, *arguments))
    except TightgapError as error:
        return Message("raised", error)
    except MemoryError as error:
        return Message("raised", out_of_memory(error))
    except Exception as error:
        # Another library's exception may not survive pickling, so only its text travels.
        failure = SolverError(" ".join(f"{type(error).__name__}: {error}".split()))
        failure.add_note(traceback.format_exc())
        return Message("raised", failure)
