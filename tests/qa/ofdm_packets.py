# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets from digital.ofdm_tx, through a channel, and out of either receiver."""

import numpy as np
import pmt
from gnuradio import blocks, digital, gr

from flowgraphs import make_tag, source
from ofdm_links import gaussian


def transmit(packets, **settings):
    """The samples of each packet's frame."""
    key = settings.get("packet_length_tag_key", "packet_length")
    ends = np.cumsum([len(packet) for packet in packets])
    tags = [make_tag(end - len(packet), key, len(packet)) for end, packet in zip(ends, packets)]
    top, sink = gr.top_block(), blocks.vector_sink_c()
    sender = digital.ofdm_tx(**settings)
    top.connect(blocks.vector_source_b(list(b"".join(packets)), False, 1, tags), sender, sink)
    top.run()
    starts = sorted({tag.offset for tag in sink.tags() if pmt.symbol_to_string(tag.key) == key})
    return np.split(np.array(sink.data()), starts[1:])


def receive(receiver, samples, key="packet_length", tags=()):
    """The packets, and the tags as (offset, key, value)."""
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(source(samples, 8, tags), receiver, sink)
    top.run()
    data = bytes(sink.data())
    found = [(tag.offset, pmt.symbol_to_string(tag.key), pmt.to_python(tag.value))
             for tag in sink.tags()]
    return [data[offset:offset + value] for offset, name, value in found if name == key], found


def through_channel(rng, frames, snr_db, paths=1, doppler=0, tone_db=None, offset=0.0, gap=200):
    """Each frame has its own Rayleigh paths, one sample apart or two, if there are several. The SNR
    is the signal's mean power over the noise's, and `offset` is in cycles a sample."""
    pieces, power = [], np.mean(np.abs(np.concatenate(frames)) ** 2)
    for frame in frames:
        time, out = np.arange(len(frame)), np.zeros(len(frame) + 2 * paths, complex)
        for delay in np.cumsum(rng.integers(1, 3, paths)):
            shifts = doppler * np.cos(2 * np.pi * rng.random((4, 1)))
            gain = gaussian(rng, 4) @ np.exp(2j * np.pi * shifts * time) / np.sqrt(4 * paths)
            out[delay:delay + len(frame)] += frame * (gain if paths > 1 else 1)
        pieces += [np.zeros(rng.integers(gap + 1)), out]
    samples = np.concatenate([np.zeros(500), *pieces, np.zeros(2000)]) / np.sqrt(power)
    time = np.arange(len(samples))
    samples = samples * np.exp(2j * np.pi * offset * time)
    if tone_db is not None:
        samples += 10 ** (tone_db / 20) * np.exp(2j * np.pi * rng.uniform(-0.4, 0.4) * time)
    return samples + gaussian(rng, len(samples)) * 10 ** (-snr_db / 20)
