# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs an example that grcc has compiled into the current folder. It needs a QApplication."""

import contextlib
import runpy
import time

import numpy as np
from gnuradio import blocks
from PyQt5 import Qt


class Running(contextlib.AbstractContextManager):
    """An example in its window, with a probe on output 0 of each block named in `probes`."""

    def __init__(self, name, probes, **parameters):
        program = runpy.run_path(f"{name}.py")
        self.top = program[name](**parameters)
        program.get("snippets_main_after_init", id)(self.top)
        self.sinks = {}
        for probe in probes:
            block = getattr(self.top, probe)
            size = block.output_signature().sizeof_stream_item(0)
            self.sinks[probe] = (blocks.vector_sink_c() if size == 8 else
                                 blocks.vector_sink_f(size // 4), 1 if size == 8 else size // 4)
            self.top.connect(block, self.sinks[probe][0])
        self.top.start()
        self.top.show()

    def __exit__(self, *_):
        for member in vars(self.top).values():  # the process goes on, unlike an example's own
            if isinstance(member, Qt.QTimer):
                member.stop()
        self.top.close()  # stops the flowgraph

    def wait_until(self, condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "the example stalled"
            Qt.QApplication.processEvents()
            time.sleep(0.02)

    def take(self, probe, count):
        """The last `count` of the next items, once the buffers have turned over."""
        sink, vlen = self.sinks[probe]
        enough = sink.nitems_read(0) + count + (100_000 if vlen == 1 else 25)
        self.wait_until(lambda: sink.nitems_read(0) >= enough)
        items = np.array(sink.data()[-count * vlen:])
        sink.reset()
        return items if vlen == 1 else items.reshape(count, vlen)
