# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts AX.25 frames with G3RUH scrambling, by stock blocks."""

import numpy as np
from gnuradio import blocks, digital, gr


def valid_frames(bits):
    """Those whose CRC is right."""
    top, store = gr.top_block(), blocks.message_debug()
    deframer = digital.hdlc_deframer_bp(16, 1000)
    flush = np.resize([1, 1, 0], 20000)  # the deframer works only on long runs of input
    top.connect(blocks.vector_source_b(np.concatenate([bits, flush]).astype(int).tolist()),
                digital.diff_decoder_bb(2), digital.map_bb([1, 0]),
                digital.descrambler_bb(0x21, 0, 16), deframer)
    top.msg_connect(deframer, "out", store, "store")
    top.run()
    return store.num_messages()
