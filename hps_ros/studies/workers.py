"""Runs independent jobs on all cores, and leaves no process behind however it ends."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
_SECONDS_BETWEEN_LOOKS = 0.1


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(
    function: Callable[[Job], Outcome],
    jobs: Sequence[Job],
    processes: int,
    on_outcome: Callable[[int, Outcome], None],
    should_stop: Callable[[], bool] = lambda: False,
) -> bool:
    """Call `on_outcome` with each job's number and outcome as it comes. False if it was stopped.

    Unlike the standard pools, this both abandons running jobs and notices a worker that dies.
    """
    context = multiprocessing.get_context("spawn")
    waiting = list(enumerate(jobs))[::-1]
    workers, idle = [], []
    busy: dict[Any, int] = {}
    try:
        with _settings_for_workers():
            for _ in range(min(processes, len(jobs))):
                ours, theirs = context.Pipe()
                worker = context.Process(target=_serve, args=(function, theirs), daemon=True)
                worker.start()
                theirs.close()
                workers.append(worker)
                idle.append(ours)
        while waiting or busy:
            while waiting and idle:
                connection = idle.pop()
                busy[connection], job = waiting.pop()
                connection.send(job)
            ready = wait(list(busy), _SECONDS_BETWEEN_LOOKS)
            if should_stop():
                return False
            for connection in [connection for connection in busy if connection in ready]:
                on_outcome(busy.pop(connection), _outcome_from(connection))
                idle.append(connection)
        return True
    finally:
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.join()


def _outcome_from(connection: Connection) -> Any:
    try:
        outcome = connection.recv()
    except (EOFError, ConnectionError):
        raise ChildProcessError(
            "a worker process died. If memory ran out, use fewer with --jobs."
        ) from None
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


@contextmanager
def _settings_for_workers() -> Iterator[None]:
    """Workers inherit one BLAS thread each, and deafness to the Ctrl-C that the parent handles."""
    resource_tracker.ensure_running()  # now, as starting it unblocks signals
    unset = [name for name in _THREAD_VARIABLES if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        for name in unset:
            del os.environ[name]
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _serve(function: Callable[[Any], Any], connection: Connection) -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        while True:
            job = connection.recv()
            try:
                outcome = function(job)
            except Exception as error:
                outcome = error
            connection.send(outcome)
    except (EOFError, ConnectionError):
        return


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
