# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes AX.25 frames with G3RUH scrambling, and counts them by stock blocks."""

import numpy as np
from gnuradio import blocks, digital, gr

FLAG = "01111110"


def sent_bits(frames):
    """Of frames of bytes, each with its CRC and between flags."""
    text = 16 * FLAG
    for frame in frames:
        bits, crc = "".join(f"{byte:08b}"[::-1] for byte in frame), 0xffff
        for bit in bits:
            crc = crc >> 1 ^ 0x8408 * ((crc ^ int(bit)) & 1)
        text += (bits + f"{crc ^ 0xffff:016b}"[::-1]).replace("11111", "111110") + 4 * FLAG
    scrambled = 17 * [0]
    for level in np.cumsum([bit == "0" for bit in text]) % 2:
        scrambled.append(level ^ scrambled[-12] ^ scrambled[-17])
    return np.array(scrambled[17:])


def valid_frames(bits, scrambled=True):
    """Those whose CRC is right."""
    top, store = gr.top_block(), blocks.message_debug()
    deframer = digital.hdlc_deframer_bp(16, 1000)
    flush = np.resize([1, 1, 0], 20000)  # the deframer works only on long runs of input
    top.connect(blocks.vector_source_b(np.concatenate([bits, flush]).astype(int).tolist()),
                digital.diff_decoder_bb(2), digital.map_bb([1, 0]),
                *[digital.descrambler_bb(0x21, 0, 16)] * scrambled, deframer)
    top.msg_connect(deframer, "out", store, "store")
    top.run()
    return store.num_messages()
