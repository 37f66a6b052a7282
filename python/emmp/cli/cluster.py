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
from typing import Any, NamedTuple

from . import console
from .outputs import Outputs

CONNECT_SECONDS = 10
POLL_SECONDS = 1
BACKLOG = 4  # tasks for each of the workers' threads may be sent and not yet shown
# It imports nothing from the recordings' folder, which Python would put on the path as "".
PROGRAM = ("import os, sys; sys.path[:] = filter(None, sys.path); "
           "from gnuradio.emmp.cli.main import main; os._exit(main(sys.argv[1:]))")


class Task(NamedTuple):
    name: str
    words: list[str]  # the command's arguments
    plot: str | None  # where the picture goes, on this machine


class Result(NamedTuple):
    status: int
    results: bytes
    messages: bytes
    picture: bytes


def work(words: list[str], folder: str, picture_ending: str | None) -> Result:
    """On a worker, which must see the files under the same paths."""
    if not os.path.isdir(folder):
        return Result(1, b"", f"emmp: error: a worker has no folder {console.plain(folder)}; all "
                      "must see the files under the same paths\n".encode(), b"")
    with tempfile.TemporaryDirectory() as scratch:
        plot = os.path.join(scratch, f"plot{picture_ending}")
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM, words[0],
             *([f"--plot={plot}"] if picture_ending else []), *words[1:]],
            cwd=folder, stdin=subprocess.DEVNULL, capture_output=True,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ})
        messages = done.stderr.replace(f"emmp: wrote {plot}\n".encode(), b"")
        if not os.path.exists(plot):
            return Result(done.returncode, done.stdout, messages, b"")
        with open(plot, "rb") as picture:
            return Result(done.returncode, done.stdout, messages, picture.read())


def connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise ValueError("--cluster needs Dask's distributed (python3-distributed)") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--cluster is {address}; it must be a Dask scheduler that answers, such "
                         f"as tcp://HOST:8786 ({error})") from None


def result_of(client: Any, future: Any) -> Result:
    import distributed
    has_workers = True
    while True:
        try:
            return future.result(POLL_SECONDS)
        except distributed.TimeoutError:
            had_workers, has_workers = has_workers, bool(client.nthreads())
            if had_workers and not has_workers:
                console.warn("the cluster has no workers; waiting for one")


def results_in_order(client: Any, tasks: Sequence[Task]) -> Iterator[tuple[Task, Any]]:
    waiting = deque(tasks)
    sent: deque[tuple[Task, Any]] = deque()
    while waiting or sent:
        room = BACKLOG * max(1, sum(client.nthreads().values())) - len(sent)
        for task in [waiting.popleft() for _ in range(min(room, len(waiting)))]:
            sent.append((task, client.submit(work, task.words, os.getcwd(),
                                             task.plot and task.plot[-4:], pure=False)))
        yield sent.popleft()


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
        for shown, (task, future) in enumerate(results_in_order(client, tasks), 1):
            try:
                result = result_of(client, future)
            except Exception as error:
                if client.status != "running":
                    raise ValueError(f"the scheduler at {address} was lost; {task.name} and the "
                                     "files after it are not done") from None
                console.say(f"error: {task.name}: the cluster could not run it: "
                            f"{console.describe(error)}")
                failures += 1
            else:
                failures += show(task, result, names)
            progress(shown)
    return int(failures > 0)
