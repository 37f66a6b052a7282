# SPDX-License-Identifier: GPL-3.0-or-later
"""emmp analyze --cluster, on a scheduler and two workers that the test starts on loopback."""

import importlib.util
import json
import os
import select
import signal
import socket
import subprocess
import sys
import time
import unittest
from contextlib import suppress
from unittest.mock import patch

from commands import CommandTest, narrowband, white


def kill_group(leader):
    with suppress(ProcessLookupError):
        os.killpg(leader, signal.SIGKILL)


@unittest.skipUnless(importlib.util.find_spec("distributed"), "Dask's distributed is not installed")
class Cluster(CommandTest):
    def dask(self, program, *words, **environment):
        process = subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.dask_{program}", "--host", "127.0.0.1",
             "--no-dashboard", "--dashboard-address", "127.0.0.1:0", *words], cwd=self.folder,
            env={**os.environ, "DASK_TEMPORARY_DIRECTORY": str(self.folder), **environment},
            stderr=subprocess.DEVNULL, start_new_session=True)
        self.addCleanup(process.wait)
        self.addCleanup(kill_group, process.pid)
        return process

    def scheduler(self):
        """One that cannot import gr-emmp, and its address."""
        shadow = self.folder / "shadow"
        (shadow / "gnuradio").mkdir(parents=True)
        (shadow / "gnuradio" / "__init__.py").write_text("raise ImportError")
        process = self.dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json",
                            PYTHONPATH=f"{shadow}:{os.environ.get('PYTHONPATH', '')}")
        file = self.folder / "scheduler.json"
        self.wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        return process, json.loads(file.read_text())["address"]

    def start_endless_task(self, address):
        """Returns the command, and the pipe that its task on the worker waits on."""
        if not (self.folder / "live.cu8").exists():
            os.mkfifo(self.folder / "live.cu8")
        process = self.start("analyze", "live.cu8", "--cluster", address)
        pipe = open(self.folder / "live.cu8", "wb", buffering=0)  # waits for a reader
        self.addCleanup(pipe.close)
        return process, pipe

    def wait_until_unread(self, pipe):
        watch = select.poll()
        watch.register(pipe, select.POLLERR)
        self.assertTrue(watch.poll(60_000), "the task still runs")

    def wait_for(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.02)

    def test_same_output_though_a_worker_is_lost(self):
        from distributed import Client
        names = [self.store(white(8192, seed=k) + narrowband(8192, 1e4 * k, 500, 25), f"{k}.cfile")
                 for k in range(4)]
        words = ["analyze", *names[:2], "gone.cu8", *names[2:], "--rate", "250k", "--order", 2]
        alone = self.emmp(*words, status=1)

        _, address = self.scheduler()
        workers = [self.dask("worker", address, "--no-nanny", "--nthreads", "1", "--name", name)
                   for name in ("lost", "kept")]
        with Client(address) as client:
            client.wait_for_workers(2, 120)
            [lost] = [key for key, worker in client.scheduler_info()["workers"].items()
                      if worker["name"] == "lost"]
            os.killpg(workers[0].pid, signal.SIGSTOP)  # so that it cannot finish its files in time
            process = self.start(*words, "--cluster", address)
            self.wait_for(lambda: client.processing()[lost])
            os.killpg(workers[0].pid, signal.SIGKILL)
            self.assertEqual(self.finish(process, 1), alone)

        _, err = self.emmp("analyze", names[0], "--cluster", address, "--plot")
        self.assertEqual(err, "emmp: wrote 0.cfile.png\n")
        self.assertEqual(self.contents()["0.cfile.png"][:4], b"\x89PNG")

    def test_a_task_ends_with_its_command_its_worker_or_its_scheduler(self):
        from distributed import Client
        scheduler, address = self.scheduler()
        first = self.dask("worker", address, "--no-nanny", "--nthreads", "1")
        with Client(address) as client:
            client.wait_for_workers(1, 120)
        process, pipe = self.start_endless_task(address)
        process.terminate()
        self.assertEqual(self.finish(process, 128 + signal.SIGTERM), ("", "emmp: interrupted\n"))
        self.wait_until_unread(pipe)

        process, pipe = self.start_endless_task(address)
        first.kill()
        self.wait_until_unread(pipe)

        self.dask("worker", address, "--no-nanny", "--nthreads", "1")
        with open(self.folder / "live.cu8", "wb") as pipe:  # the task has moved there
            scheduler.kill()
            *warnings, last = self.finish(process, 1)[1].splitlines()
            self.wait_until_unread(pipe)
        self.assertEqual(last, f"emmp: error: the scheduler at {address} was lost; live.cu8 and "
                               "the files after it are not done")
        self.assertLessEqual(set(warnings),
                             {"emmp: warning: the cluster has no workers; waiting for one"})

    def test_refusals(self):
        from gnuradio.emmp.cli import cluster
        with socket.socket() as ours, patch.object(cluster, "CONNECT_SECONDS", 0.3):
            ours.bind(("127.0.0.1", 0))  # and does not listen
            address = "tcp://127.0.0.1:%d" % ours.getsockname()[1]
            self.assertRaisesRegex(ValueError, "must be a Dask scheduler", cluster.connect, address)
            self.refused("standard input", "analyze", "-", "--cluster", address)


if __name__ == "__main__":
    unittest.main()
