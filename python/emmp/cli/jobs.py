# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs tasks in processes of their own, and shows their output in the tasks' order."""

import multiprocessing
import multiprocessing.connection
import os
import shutil
import signal
import sys
import tempfile
from collections import deque
from collections.abc import Callable, Sequence

from . import console, interrupts

BACKLOG = 4  # times the job count may have started and not yet been shown


class Job:
    def __init__(self, name: str, task: Callable[[], int]) -> None:
        self._name = name
        self._results, self._messages = tempfile.TemporaryFile(), tempfile.TemporaryFile()
        self.process = multiprocessing.get_context("fork").Process(target=self._work, args=[task])
        self.process.start()

    def _work(self, task: Callable[[], int]) -> None:
        interrupts.install()
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent passes it on
        os.dup2(self._results.fileno(), sys.stdout.fileno())
        for descriptor in (1, 2):
            os.dup2(self._messages.fileno(), descriptor)
        sys.exit(console.status_of(task))

    def show(self) -> bool:
        """Once it has ended. Returns whether it succeeded."""
        for spool, stream in ((self._messages, sys.stderr), (self._results, sys.stdout)):
            with spool:
                spool.seek(0)
                shutil.copyfileobj(spool, stream.buffer)
                stream.buffer.flush()
        if (self.process.exitcode or 0) < 0:
            console.say(f"error: {self._name}: ended by signal {-(self.process.exitcode or 0)}")
        return self.process.exitcode == 0


def run_in_parallel(tasks: Sequence[tuple[str, Callable[[], int]]], count: int) -> int:
    """Takes names and tasks; returns 1 if any failed."""
    waiting, failures, shown = deque(tasks), 0, 0
    started: deque[Job] = deque()
    try:
        with console.progress_bar("files", len(tasks), "file") as show_progress:
            while waiting or started:
                running = [job.process for job in started if job.process.is_alive()]
                if started and started[0].process not in running:
                    console.erase_bar()
                    failures += not started.popleft().show()
                    shown += 1
                    show_progress(shown)
                elif waiting and len(running) < count and len(started) < BACKLOG * count:
                    with interrupts.held_off():
                        started.append(Job(*waiting.popleft()))
                else:
                    multiprocessing.connection.wait([process.sentinel for process in running])
    finally:
        for job in started:
            job.process.terminate()
        for job in started:
            job.process.join()
    return int(failures > 0)
