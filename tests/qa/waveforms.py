# SPDX-License-Identifier: GPL-3.0-or-later
"""GMSK, OQPSK and pi/4-DQPSK links, and their error rates."""

import numpy as np
from gnuradio import blocks, digital, emmp, filter, gr
from scipy import interpolate

from flowgraphs import source
from links import Link, aligned, channel
from signals import white


class Gmsk:
    """The stock modulator's signal at 4 samples a bit, with carrier and clock offsets."""

    SPS = 4

    def __init__(self, seed, bt, ebn0_db, count=16000, most_offset=0.4, most_ppm=3000):
        rng = np.random.default_rng(seed)
        bits = rng.integers(2, size=count + 200, dtype=np.uint8)
        top, sink = gr.top_block(), blocks.vector_sink_c()
        top.connect(blocks.vector_source_b(np.packbits(bits).tolist()),
                    digital.gmsk_mod(self.SPS, bt), sink)
        top.run()
        sent = np.array(sink.data())
        samples = np.arange((count + 100) * self.SPS)
        times = samples * (1 + rng.uniform(-most_ppm, most_ppm) * 1e-6)
        turns = rng.uniform(-most_offset, most_offset) / self.SPS * samples
        self.received = (interpolate.CubicSpline(np.arange(len(sent)), sent)(times)
                         * np.exp(1j * turns)
                         + white(rng, len(times)) * (self.SPS * 10 ** (-ebn0_db / 10)) ** 0.5)
        self.signs = 2.0 * bits[:count] - 1

    def ber(self):
        llrs = emmp.equalize(self.received, "bpsk", 5, sps=self.SPS, waveform="gmsk").llrs
        sent = self.signs[32:]
        return np.mean(aligned(llrs, sent, 32, turn=False) * sent <= 0)

    def stock_ber(self):
        """gmsk_demod behind its best low-pass filter; its slips cost only their own 500 bits."""
        def behind(cutoff):
            top, sink = gr.top_block(), blocks.vector_sink_b()
            taps = filter.firdes.low_pass(1, self.SPS, cutoff, 0.3)
            top.connect(source(self.received, 8), filter.fir_filter_ccf(1, taps),
                        digital.gmsk_demod(self.SPS), sink)
            top.run()
            signs = 2.0 * np.array(sink.data()) - 1
            return np.mean([aligned(signs, sent, 500 * index, 100, turn=False) != sent
                            for index, sent in enumerate(self.signs.reshape(-1, 500))][1:])

        return min(behind(cutoff) for cutoff in (0.4, 0.5, 0.65))


def quadrature_link(seed, waveform, snr_db, known=64, frames=6):
    """QPSK's bits sent as `waveform` over 3 to 5 taps, at 4 samples a symbol with both offsets."""
    link, taps = Link(seed, frames=frames, known=known), channel(seed, 3 + seed % 3)
    symbols = link.received

    def send(values, phase):
        link.received = values
        return link.through(taps).shaped(phase, 2000, sps=4).received

    if waveform == "oqpsk":
        late = send(1j * symbols.imag, -0.2)
        link.received = send(symbols.real + 0j, 0.3) + late
    else:
        send(np.cumprod(symbols / abs(symbols)) if waveform == "pi4dqpsk" else symbols, 0.3)
    return link.offset(0.2).noise(snr_db)


def quadrature_ser(link, waveform):
    """Blind, OQPSK's two arms may be swapped, negated and a symbol apart."""
    if len(link.training) or waveform != "oqpsk":
        return link.array_ser(9, waveform=waveform)
    symbols = link.on_arrays(9, waveform=waveform).symbols
    wrong = [min((aligned(arm, sent, 48).real * sent <= 0 for arm in (symbols.real, symbols.imag)),
                 key=np.sum) for sent in (link.sent.real[32:-32], link.sent.imag[32:-32])]
    return np.mean(wrong[0] | wrong[1])
