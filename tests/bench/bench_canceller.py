# SPDX-License-Identifier: GPL-3.0-or-later
"""The canceller's depth and speed, beside liquid-dsp's LMS filter at its best step."""

import numpy as np
from gnuradio import emmp

import liquid_peer
import signals
from flowgraphs import cpu_seconds
from interference import amplifier, cancel, coloured, leak, power_db, through_moving
from timing import print_tables

LENGTH = 1 << 17
STEPS = (3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.2, 0.4, 0.8)


def cases(rng):
    """A name, the taps to use, interference 30 dB over a power of 1, and its reference."""
    white, narrow = signals.white(rng, LENGTH), coloured(rng, LENGTH)
    times = np.arange(LENGTH)
    for num_taps in (16, 128):
        yield "still, white", num_taps, leak(rng, white, num_taps, 30), white
        yield "still, coloured", num_taps, leak(rng, narrow, num_taps, 30), narrow
    yield "still, coloured", 8, leak(rng, narrow, 8, 30), narrow
    for doppler in (1e-7, 1e-6, 1e-5, 1e-4, 1e-3):
        taps = signals.fading_taps(rng, 8, LENGTH, doppler) * 10**1.5
        yield f"fading, Doppler {doppler:g}", 8, through_moving(taps, white), white
    for frequency in (1e-5, 1e-2):
        yield (f"carrier offset {frequency:g}", 8,
               leak(rng, white, 8, 30) * np.exp(1j * frequency * times), white)
    yield ("phase noise 1e-3 a sample", 8,
           leak(rng, white, 8, 30) * np.exp(1e-3j * np.cumsum(rng.normal(size=LENGTH))), white)
    yield "a new channel every 30000", 16, np.choose(
        times // 30000, [leak(rng, white, 16, 30) for _ in range(5)]), white
    bursts = white * (times % 7000 < 1500) + 1e-3 * signals.white(rng, LENGTH)
    yield "bursts", 16, leak(rng, bursts, 16, 30), bursts


def depth():
    rng = np.random.default_rng(0)
    print(f"Output less the wanted signal, in dB over that, in the last 3/4 of {LENGTH} samples;\n"
          f"and the output's power.\n{'case':30}taps   error  eqlms (step)   power   eqlms")
    for name, num_taps, interference, reference in cases(rng):
        wanted = signals.white(rng, LENGTH)
        received, scored = wanted + interference, slice(LENGTH // 4, None)
        ours = cancel(received, reference, num_taps).samples
        peers = {step: liquid_peer.cancel(received, reference, num_taps, step)[0] for step in STEPS}
        step = min(STEPS, key=lambda step: power_db((peers[step] - wanted)[scored]))
        errors, powers = ([power_db((out - less)[scored]) for out in (ours, peers[step])]
                          for less in (wanted, 0))
        print(f"{name:30}{num_taps:4}{errors[0]:8.1f}{errors[1]:7.1f} ({step:<6g})"
              f"{powers[0]:6.2f}{powers[1]:8.2f}", flush=True)


def recording():
    received, sent = amplifier()
    print("A real amplifier, 16 taps: cancellation_db of each hop.")
    for nonlinear in (False, True):
        found = cancel(received, sent, 16, nonlinear=nonlinear).values("cancellation_db")
        print(f"nonlinear={nonlinear}:", np.round(found, 1))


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
    print_tables([depth, speed], on_request=[recording])
