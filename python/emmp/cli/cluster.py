# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the command on Dask workers, one file a task, and shows the output in the files' order.

Each task is a process of its own on the worker, so that a crash takes nothing else with it. The
scheduler gives the tasks of a worker that is lost to another.
"""

import logging
import os
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, NamedTuple

from . import console
from .outputs import Outputs

CONNECT_SECONDS = 10
POLL_SECONDS = 1
BACKLOG = 4  # tasks for each of the workers' threads may be sent and not yet shown
WATCH_SECONDS = 0.2
# It imports nothing from the recordings' folder, which Python would put on the path as "". It ends
# when its standard input closes, so that it cannot outlive a worker that is killed.
PROGRAM = """
import os, sys, threading
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
sys.path[:] = filter(None, sys.path)
from gnuradio.emmp.cli.main import main
os._exit(main(sys.argv[1:]))
"""
# A scheduler unpickles what it passes on, and need not have gr-emmp. So a task holds only built-in
# types, and names its function in this expression.
CALL = f"tuple(__import__('importlib').import_module('{__name__}').work(*arguments))"


class Task(NamedTuple):
    name: str
    words: list[str]  # the command's arguments
    plot: str | None  # where the picture goes, on this machine


class Result(NamedTuple):
    status: int
    results: bytes
    messages: bytes
    picture: bytes


def is_wanted() -> bool:
    """On a worker. Dask cannot stop a task that runs; it only marks it, if the client has gone."""
    import distributed
    worker = distributed.get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return (task is not None and task.state != "cancelled"
            and worker.status.name not in ("closing", "closed"))


def run_while_wanted(words: list[str], folder: str) -> tuple[int, bytes, bytes]:
    import distributed
    with tempfile.TemporaryFile() as results, tempfile.TemporaryFile() as messages:
        with subprocess.Popen([sys.executable, "-c", PROGRAM, *words], cwd=folder,
                              stdin=subprocess.PIPE, stdout=results, stderr=messages,
                              env={"OPENBLAS_NUM_THREADS": "1", **os.environ}) as process:
            while process.returncode is None:
                if not is_wanted():
                    process.kill()
                    raise distributed.Reschedule  # for another worker, if this one is closing
                with suppress(subprocess.TimeoutExpired):
                    process.wait(WATCH_SECONDS)
        results.seek(0)
        messages.seek(0)
        return process.returncode, results.read(), messages.read()


def work(words: list[str], folder: str, picture_ending: str | None) -> Result:
    """On a worker, which must see the files under the same paths."""
    if not os.path.isdir(folder):
        return Result(1, b"", f"emmp: error: a worker has no folder {console.plain(folder)}; all "
                      "must see the files under the same paths\n".encode(), b"")
    with tempfile.TemporaryDirectory() as scratch:
        plot = os.path.join(scratch, f"plot{picture_ending}")
        status, results, messages = run_while_wanted(
            [words[0], *([f"--plot={plot}"] if picture_ending else []), *words[1:]], folder)
        messages = messages.replace(f"emmp: wrote {plot}\n".encode(), b"")
        if not os.path.exists(plot):
            return Result(status, results, messages, b"")
        with open(plot, "rb") as picture:
            return Result(status, results, messages, picture.read())


def connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise ValueError("--cluster needs Dask's distributed (python3-distributed)") from None
    logging.disable()  # Dask and the libraries under it log a lost scheduler at length
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--cluster is {address}; it must be a Dask scheduler that answers, such "
                         f"as tcp://HOST:8786 ({error})") from None


def submit(client: Any, task: Task, folder: str) -> Any:
    arguments = [task.words, folder, task.plot and task.plot[-4:]]
    return client.submit(eval, CALL, {"arguments": arguments}, pure=False)


def result_of(client: Any, task: Task, future: Any) -> Result:
    import distributed
    has_workers = True
    while True:
        try:
            return Result(*future.result(POLL_SECONDS))
        except distributed.TimeoutError:
            had_workers, has_workers = has_workers, bool(client.nthreads())
            if had_workers and not has_workers:
                console.warn("the cluster has no workers; waiting for one")
        except Exception as error:
            if future.status != "error":
                raise
            reason = f"{task.name}: the cluster could not run it: {console.describe(error)}"
            return Result(1, b"", f"emmp: error: {console.plain(reason)}\n".encode(), b"")


def results_in_order(client: Any, address: str, tasks: Sequence[Task]) -> Iterator[Result]:
    waiting, folder = deque(tasks), os.getcwd()
    futures: deque[Any] = deque()
    for task in tasks:
        try:
            room = BACKLOG * max(1, sum(client.nthreads().values())) - len(futures)
            futures += [submit(client, waiting.popleft(), folder)
                        for _ in range(min(room, len(waiting)))]
            yield result_of(client, task, futures.popleft())
        except Exception as error:
            if client.status == "running" and not isinstance(error, (OSError, CancelledError)):
                raise
            raise ValueError(f"the scheduler at {address} was lost; {task.name} and the files "
                             "after it are not done") from None


def show(task: Task, result: Result, inputs: Sequence[str]) -> int:
    console.erase_bar()
    for text, stream in ((result.messages, sys.stderr), (result.results, sys.stdout)):
        stream.buffer.write(text)
        stream.buffer.flush()
    if result.status < 0:
        console.say(f"error: {task.name}: ended by signal {-result.status}")
    if task.plot and result.picture:
        with Outputs(inputs) as outputs:
            outputs.create(task.plot).write(result.picture)
    return int(result.status != 0)


def run_on_cluster(address: str, tasks: Sequence[Task]) -> int:
    """Returns 1 if any task failed."""
    failures, names = 0, [task.name for task in tasks]
    with connect(address) as client, console.progress_bar("files", len(tasks), "file") as progress:
        for shown, result in enumerate(results_in_order(client, address, tasks)):
            failures += show(tasks[shown], result, names)
            progress(shown + 1)
    return int(failures > 0)
