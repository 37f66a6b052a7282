# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs an example that grcc has compiled into the current folder. It needs a QApplication."""

import contextlib
import re
import runpy
import time

import numpy as np
from gnuradio import blocks
from PyQt5 import Qt

MOST_BUFFERED = 300  # packets between a throttle and a receiver's output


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
            self.sinks[probe] = ((blocks.vector_sink_b(), 1) if size == 1 else
                                 (blocks.vector_sink_c(), 1) if size == 8 else
                                 (blocks.vector_sink_f(size // 4), size // 4))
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


class RunningLink(Running):
    """An example that sends the bytes of its block `payload` in packets to several receivers."""

    def __init__(self, name, receivers, packet_bytes, packet_samples):
        super().__init__(name, ["payload", *receivers])
        self.receivers = receivers
        self.packet_bytes, self.packet_samples = packet_bytes, packet_samples

    def sent(self):
        return self.top.throttle.nitems_written(0) // self.packet_samples

    def packets(self, probe):
        data, size = bytes(self.sinks[probe][0].data()), self.packet_bytes
        return [data[first:first + size] for first in range(0, len(data) - size + 1, size)]

    def good_shares(self):
        """Each receiver's share of the same 200 packets, sent under the present settings. They are
        told by their bytes, since how many wait in buffers depends on the machine's load."""
        first = self.sent() + 120
        end = first + 200
        self.wait_until(lambda: self.sent() > end)
        wanted = set(self.packets("payload")[first:end])

        def is_through(receiver):
            later = set(self.packets("payload")[end:])
            return self.sent() > end + MOST_BUFFERED or later & set(self.packets(receiver))

        self.wait_until(lambda: all(map(is_through, self.receivers)))
        return [len(wanted.intersection(self.packets(each))) / len(wanted)
                for each in self.receivers]

    def shown_counts(self):
        """Sent, and good at each receiver, as the window shows them."""
        return [int(number) for number in re.findall(r"\d+", self.top.score)]
