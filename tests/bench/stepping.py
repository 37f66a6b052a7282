# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds a block a few samples at a time, to see its latency and its CPU time for each window."""

import contextlib
import threading
import time
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr

from flowgraphs import source


class Gate(gr.basic_block):
    """Passes a stream on, up to sample `limit`."""

    def __init__(self, dtype):
        super().__init__("gate", [dtype], [dtype])
        self.limit, self.raised = 0, threading.Event()

    def forecast(self, noutput_items, ninputs):
        return [1]

    def general_work(self, inputs, outputs):
        if self.nitems_read(0) == self.limit:
            self.raised.wait(0.1)
            self.raised.clear()
        count = min(len(inputs[0]), len(outputs[0]), self.limit - self.nitems_read(0))
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        return count


def thread_of(block):
    """The folder in /proc of the block's thread, which GNU Radio names after it."""
    name = block.name()[:10]
    for _ in range(10000):
        for task in Path("/proc/self/task").iterdir():
            with contextlib.suppress(FileNotFoundError):
                if (task / "comm").read_text().startswith(name):
                    return task
        time.sleep(0.001)
    raise LookupError(f"no thread is named {name}")


def cpu_time(task):
    return time.clock_gettime(~int(task.name) << 3 | 6)  # Linux's id for the CPU clock of a thread


def feed(block, inputs, tags, size, count, has_helpers=False):
    """Feeds `size` samples, `count` times. Returns, for each time, the CPU seconds that the
    block's thread took and the items that had left it when it came to rest. If it `has_helpers`,
    the threads that it starts count too. The first input may be a source block."""
    top = gr.top_block()
    item_size = block.input_signature().sizeof_stream_item(0)
    gate = Gate(np.complex64 if item_size == 8 else np.float32)
    is_block = hasattr(inputs[0], "to_basic_block")
    top.connect(inputs[0] if is_block else source(inputs[0], item_size, tags, repeat=True), gate,
                block, blocks.null_sink(block.output_signature().sizeof_stream_item(0)))
    for port, samples in enumerate(inputs[1:], 1):
        top.connect(source(samples, item_size, repeat=True), (block, port))
    top.start()
    task = thread_of(block)
    others = [each for each in task.parent.iterdir() if each != task] * has_helpers

    def is_asleep(thread):
        return (thread / "stat").read_text().rpartition(")")[2].split()[0] == "S"

    def own_threads():
        return set(task.parent.iterdir()) - set(others) if has_helpers else {task}

    def rest():
        while True:
            with contextlib.suppress(OSError):  # a helper has ended
                threads = own_threads()
                before = [cpu_time(each) for each in threads]
                time.sleep(1e-4)
                if (block.nitems_read(0) == gate.limit and all(map(is_asleep, threads))
                        and own_threads() == threads
                        and [cpu_time(each) for each in threads] == before):
                    break
        # The process's clock alone counts the threads that have ended.
        seconds = time.process_time() - sum(map(cpu_time, others)) if has_helpers else before[0]
        return seconds, block.nitems_written(0)

    marks = [rest()]
    for _ in range(count):
        gate.limit += size
        gate.raised.set()
        marks.append(rest())
    top.stop()
    top.wait()
    seconds, written = np.transpose(marks)
    return np.diff(seconds), written[1:].astype(int)


def window_microseconds(block, *inputs, tags=(), hop=4096, windows=1000):
    """The median and the 99th percentile of the CPU time for `hop` samples, once warm."""
    seconds, _ = feed(block, inputs, tags, hop, windows + 20)
    return 1e6 * np.percentile(seconds[20:], [50, 99])


def latency(block, *inputs, tags=(), span=16384, size=16, decimation=1):
    """The most input samples that wait in the block, to within `size`."""
    _, written = feed(block, inputs, tags, size, span // size)
    return int(max(size * np.arange(1, len(written) + 1) - decimation * written))
