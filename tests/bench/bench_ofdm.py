# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM receivers' speed, beside the stock receiver's and liquid-dsp's."""

import numpy as np
from gnuradio import digital, emmp, gr

import liquid_peer
from flowgraphs import cpu_seconds
from ofdm_links import Link, any_format, gaussian, wifi
from ofdm_packets import receive, through_channel, transmit
from timing import print_tables

FADING = dict(paths=6, doppler=1e-4)
CASES = {"30 dB": (96, 30, {}), "30 dB, 500 bytes": (500, 30, {}),
         "fading, 30 dB": (96, 30, FADING), "fading, 20 dB": (96, 20, FADING),
         "fading, 10 dB": (96, 10, FADING), "a tone, 30 dB": (96, 30, dict(tone_db=-10))}


def nanoseconds(make, samples, total=600_000):
    return 1e9 * np.median([cpu_seconds(make(), samples, total=total) for _ in range(3)]) / total


def speed():
    gr.logging().set_default_level(gr.log_levels.off)
    print(f"Instruction set: {emmp.instruction_set()}. CPU nanoseconds a sample of the whole "
          "flowgraph, and in brackets the\npackets of 100 that arrive. liquid-dsp runs in a bare "
          "loop, on its own frames.\n"
          "input                digital.ofdm_rx   emmp.ofdm_rx  ratio  ofdm_receiver_cf     liquid")
    rng = np.random.default_rng(1)
    for name, (size, snr_db, channel) in {**CASES, "idle": (96, None, {})}.items():
        sent = [rng.bytes(size) for _ in range(100)]
        samples, theirs = (
            gaussian(rng, 200_000) if snr_db is None
            else through_channel(rng, frames, snr_db, offset=0.3 / 64, **channel)
            for frames in (transmit(sent, bps_payload=2), [*map(liquid_peer.ofdm_frame, sent)]))
        stock, ours = ((nanoseconds(lambda: each(bps_payload=2), samples),
                        len(receive(each(bps_payload=2), samples)[0]))
                       for each in (digital.ofdm_rx, emmp.ofdm_rx))
        soft = nanoseconds(lambda: emmp.ofdm_receiver_cf("qpsk", frame_length=4 * (size + 4),
                                                         header_symbols=1), samples)
        valid, seconds = liquid_peer.ofdm_receive(theirs)
        print(f"{name:20}{stock[0]:10.0f} ({stock[1]:3}){ours[0]:9.0f} ({ours[1]:3})"
              f"{ours[0] / stock[0]:7.2f}{soft:18.0f}{1e9 * seconds:6.0f} ({valid:3})", flush=True)


def sizes():
    print("ofdm_receiver_cf on frames of 20 symbols with six paths, in millions of samples a CPU "
          "second\nFFT length   QPSK  64-QAM")
    for fft_len in 64, 512, 8192:
        rates = []
        for bits in 2, 6:
            rng = np.random.default_rng(1)
            form = any_format(rng, wifi.constellation(bits), fft_len, 20)
            samples = Link(rng, form, max(2, 2048 // fft_len), offset=0).samples(12 + 3 * bits)
            rates.append(1e3 / nanoseconds(lambda: emmp.ofdm_receiver_cf(**vars(form)), samples,
                                           total=1_000_000))
        print(f"{fft_len:10}{rates[0]:7.1f}{rates[1]:8.1f}", flush=True)


if __name__ == "__main__":
    print_tables([speed, sizes])
