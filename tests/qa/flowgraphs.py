# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs arrays through blocks, for the tests and the benchmarks."""

import os
import time
import unittest
from collections import namedtuple
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, gr

Tag = namedtuple("Tag", "offset key value")


class Result:
    """What left a chain of blocks: `outputs` and `port_tags` by port, and the messages."""

    def __init__(self, outputs, port_tags, messages):
        self.outputs, self.port_tags, self.messages = outputs, port_tags, messages
        self.samples, self.tags = outputs[0], port_tags[0]

    def values(self, key):
        return [tag.value for tag in self.tags if tag.key == key]

    def offsets(self, key):
        return [tag.offset for tag in self.tags if tag.key == key]


def make_tag(offset, key, value=True):
    tag = gr.tag_t()
    tag.offset, tag.key = int(offset), pmt.intern(key)
    tag.value = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
    return tag


def source(samples, item_size, tags=(), repeat=False):
    """`tags` holds (offset, key) or (offset, key, value)."""
    kind, dtype = ((blocks.vector_source_c, np.complex64) if item_size == 8
                   else (blocks.vector_source_f, np.float32))
    return kind(np.asarray(samples, dtype), repeat, 1, [make_tag(*tag) for tag in tags])


def sink(item_size):
    return blocks.vector_sink_c() if item_size == 8 else blocks.vector_sink_f()


class Chunker(gr.basic_block):
    """Passes a stream on in pieces of seeded random size."""

    def __init__(self, dtype):
        super().__init__("chunker", [dtype], [dtype])
        self.rng = np.random.default_rng(0)

    def general_work(self, inputs, outputs):
        count = min(len(inputs[0]), len(outputs[0]), int(2 ** self.rng.uniform(0, 12)))
        outputs[0][:count] = inputs[0][:count]
        self.consume(0, count)
        return count

    def forecast(self, noutput_items, ninputs):
        return [1] * ninputs


def run(chain, *inputs, tags=(), outputs=1, chunk=None, messages=False):
    """Feeds `inputs` to the first of `chain` (a block or a list), and collects from the last.

    `tags` go on input 0. `chunk` limits the scheduler's calls to that many items, or is "random".
    `messages` collects the last block's port "estimate".
    """
    chain = list(chain) if isinstance(chain, (list, tuple)) else [chain]
    top = gr.top_block()
    keep = []  # a Python block must outlive the run
    for port, samples in enumerate(inputs):
        size = chain[0].input_signature().sizeof_stream_item(port)
        path = [source(samples, size, tags if port == 0 else ())]
        if chunk == "random":
            path.append(Chunker(np.complex64 if size == 8 else np.float32))
        keep.append(path)
        top.connect(*path, (chain[0], port))
    if len(chain) > 1:
        top.connect(*chain)
    sizes = [chain[-1].output_signature().sizeof_stream_item(port) for port in range(outputs)]
    sinks = [sink(size) for size in sizes]
    for port, end in enumerate(sinks):
        top.connect((chain[-1], port), end)
    store = blocks.message_debug()
    if messages:
        top.msg_connect(chain[-1], "estimate", store, "store")
    top.run(chunk if isinstance(chunk, int) else 100_000_000)
    return Result(
        [np.array(end.data(), np.complex64 if size == 8 else np.float32)
         for end, size in zip(sinks, sizes)],
        [[Tag(tag.offset, pmt.symbol_to_string(tag.key), pmt.to_python(tag.value))
          for tag in end.tags()] for end in sinks],
        [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())])


def cpu_seconds(chain, *inputs, total, tags=()):
    """CPU time of a whole flowgraph that plays `inputs` in a loop, `total` samples in all."""
    chain = list(chain) if isinstance(chain, (list, tuple)) else [chain]
    top = gr.top_block()
    for port, samples in enumerate(inputs):
        size = chain[0].input_signature().sizeof_stream_item(port)
        top.connect(source(samples, size, tags if port == 0 else (), repeat=True),
                    blocks.head(size, total), (chain[0], port))
    top.connect(*chain, blocks.null_sink(chain[-1].output_signature().sizeof_stream_item(0)))
    before = time.process_time()
    top.run()
    return time.process_time() - before


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "the flowgraph stalled"
        time.sleep(0.002)


def capture(name):
    """The path of a real recording in $EMMP_CAPTURES; skips the test without it."""
    folder = os.environ.get("EMMP_CAPTURES")
    if not folder or not (Path(folder) / name).exists():
        raise unittest.SkipTest(f"needs {name} in $EMMP_CAPTURES")
    return Path(folder) / name
