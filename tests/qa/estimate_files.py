# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes files of estimates, for the tests of the blocks that store, show and replay them."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, emmp, gr

import flowgraphs


def scratch(case):
    folder = tempfile.TemporaryDirectory(prefix="emmp-")
    case.addCleanup(folder.cleanup)
    return Path(folder.name)


def white(rng, count, real=False):
    """Of variance 1."""
    return rng.normal(size=count) if real else rng.normal(size=(count, 2)) @ [1, 1j] / 2 ** 0.5


def feed(listener, block, *inputs):
    """Runs `block` with its estimates going to `listener`. Returns the tags of each, as a dict."""
    top = gr.top_block()
    size = block.input_signature().sizeof_stream_item(0)
    for port, samples in enumerate(inputs):
        top.connect(flowgraphs.source(samples, size), (block, port))
    end = flowgraphs.sink(size)
    top.connect(block, end)
    top.msg_connect(block, "estimate", listener, "estimate")
    top.run()
    found = {}
    for tag in map(gr.tag_to_python, end.tags()):
        found.setdefault(tag.offset, {"offset": tag.offset})[tag.key] = tag.value
    return [each for each in found.values() if "em_status" in each]


def post(listener, messages):
    """Delivers PMTs to a block's port "estimate", in a flowgraph that then ends."""
    top, idle = gr.top_block(), emmp.ar_estimator_cc(1)
    top.connect(blocks.vector_source_c([]), idle, blocks.null_sink(8))
    top.msg_connect(idle, "estimate", listener, "estimate")
    for message in messages:
        listener.to_basic_block()._post(pmt.intern("estimate"), message)
    top.run()


def measure(path, block, *inputs):
    feed(emmp.estimate_sink(path), block, *inputs)
    return emmp.load_estimates(path)


def write_lines(path, estimates, hop=1000):
    """A file as the sink would write it, of dicts that hold arrays and numbers."""
    def stored(value):
        value = np.asarray(value)
        if np.iscomplexobj(value):
            value = np.stack([value.real, value.imag], -1)
        return value.tolist()

    path.write_text("".join(
        json.dumps({"format_version": 1, "offset": number * hop, "em_status": "converged",
                    **{key: stored(value) for key, value in each.items()}}) + "\n"
        for number, each in enumerate(estimates)))
    return path
