# SPDX-License-Identifier: GPL-3.0-or-later
"""The canceller's speed, beside liquid-dsp's LMS filter."""

import numpy as np
from gnuradio import emmp

import liquid_peer
import signals
from flowgraphs import cpu_seconds
from interference import through_moving
from timing import print_tables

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
        total = 64 * LENGTH * 16 // (num_taps + 16 + 100 * bool(options))
        ours, peer = np.median([
            (cpu_seconds(emmp.canceller_cc(num_taps, **options), *inputs, total=total) / total,
             liquid_peer.cancel(*(x[:total // 8] for x in inputs), num_taps, 0.01)[1])
            for _ in range(5)], axis=0)
        print(f"{name:30}{num_taps:4}{1e-6 / ours:8.2f}{1e-6 / peer:8.2f}{peer / ours:8.1f}",
              flush=True)


if __name__ == "__main__":
    print_tables([speed])
