# SPDX-License-Identifier: GPL-3.0-or-later
"""The canceller's speed, beside liquid-dsp's LMS filter and beside a short FIR filter."""

import numpy as np
from gnuradio import emmp

import liquid_peer
import signals
from flowgraphs import cpu_seconds
from interference import through_moving
from long_links import band_limited, dense
from timing import against_fir, print_tables

LENGTH = 1 << 17


def speed():
    rng = np.random.default_rng(1)
    print("CPU time of a whole flowgraph; eqlms_cccf runs in a bare loop. The median of 5.\n"
          f"{'case':30}taps    MS/s   eqlms  times as fast")
    white = signals.white(rng, LENGTH)
    fading = through_moving(signals.fading_taps(rng, 16, LENGTH, 1e-5) * 30, white)
    for name, num_taps, options, interference in [
            ("still", 16, {}, None), ("still", 128, {}, None), ("still", 1024, {}, None),
            ("fading, Doppler 1e-5", 16, {}, fading),
            ("max_delay=8192", 16, dict(max_delay=8192), None),
            ("nonlinear", 16, dict(nonlinear=True), None), ("unrelated", 16, {}, 0)]:
        if interference is None:
            interference = np.fft.ifft(np.fft.fft(white) * np.fft.fft(
                30 * signals.random_channel(rng, num_taps), LENGTH))
        inputs = signals.white(rng, LENGTH) + interference, white
        total = 64 * LENGTH * 16 // (min(num_taps, 128) + 16 + 100 * bool(options))
        ours, peer = np.median([
            (cpu_seconds(emmp.canceller_cc(num_taps, **options), *inputs, total=total) / total,
             liquid_peer.cancel(*(x[:1 << 14] for x in inputs), num_taps, 0.01)[1])
            for _ in range(5)], axis=0)
        print(f"{name:30}{num_taps:4}{1e-6 / ours:8.2f}{1e-6 / peer:8.2f}{peer / ours:8.1f}",
              flush=True)


def looped_echo(rng, reference, num_taps, cycles):
    """30 dB over 1, and without a seam. Five rooms add, with Doppler shifts of up to so many cycles
    in the reference's length."""
    length, spectrum, total = len(reference), np.fft.fft(reference), 0
    for shift in np.round(cycles * np.linspace(-1, 1, 5)) if cycles else [0]:
        echo = np.fft.ifft(spectrum * np.fft.fft(dense(rng, num_taps, decay_db=30), length))
        total = total + echo * np.exp(2j * np.pi * shift * np.arange(length) / length)
    return total / np.std(total) * 10**1.5


def long():
    rng, length, sizes = np.random.default_rng(2), 1 << 20, (256, 1024, 4096, 16384)
    print("CPU time over that of a 9-tap FIR filter, on 2^21 samples from the start.\n"
          f"{'case':42}" + "".join(f"{size:7}" for size in sizes))
    wanted, white = signals.white(rng, length), signals.white(rng, length)
    narrow = band_limited(rng, length, 0.3)
    for name, reference, doppler, options in [
            ("still", white, 0, {}), ("still, 30 % of the band", narrow, 0, {}),
            ("fading, Doppler 2e-6", white, 2e-6, {}), ("fading, Doppler 1e-5", white, 1e-5, {}),
            ("fading, Doppler 1e-4", white, 1e-4, {}),
            ("fading, Doppler 1e-5, 30 % of the band", narrow, 1e-5, {}),
            ("unrelated", white, None, {}), ("unrelated, 30 % of the band", narrow, None, {}),
            ("still, hop=256", white, 0, dict(hop=256))]:
        print(f"{name:42}", end="")
        for size in sizes:
            echo = 0 if doppler is None else looped_echo(rng, reference, size, doppler * length)

            def make():
                block = emmp.canceller_cc(size, **options)
                block.set_log_level("off")
                return block

            ratio = against_fir(make, (wanted + echo, reference), repeats=1,
                                total=length // 4 if options else 2 * length)[1]
            print(f"{ratio:7.1f}", end="", flush=True)
        print()


if __name__ == "__main__":
    print_tables([speed, long])
