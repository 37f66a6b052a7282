# SPDX-License-Identifier: GPL-3.0-or-later
"""How soon the cleaning blocks, the filters, the OFDM receiver and the source stop at their largest
settings, and the memory that they take at their defaults."""

import ctypes
import multiprocessing
import re
import tempfile
import time
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, emmp, gr

import jammers
from flowgraphs import source
from ofdm_links import Link, any_format, wifi
from ofdm_packets import through_channel, transmit
from timing import print_tables
from wanted_signals import noise, turns

COUNT, LARGEST = 1 << 19, 1 << 18


def jammed(rng):
    floor, times = noise(rng, COUNT), np.arange(COUNT)
    return {"lines": floor + sum(3 * turns(times * cycles) for cycles in rng.uniform(-.5, .5, 40)),
            "a sweep": floor + 10 * jammers.sweep(rng, COUNT, 5000, 1),
            "pulses": floor + 10 * jammers.pulses(rng, COUNT, 384, 0.3, "tone"),
            "impulses": floor + 30 * jammers.impulses(rng, COUNT, 0.02)}


def flowgraph(*chain):
    top = gr.top_block()
    top.connect(*chain, blocks.null_sink(chain[-1].output_signature().sizeof_stream_item(0)))
    return top


def show_stop(name, make_chain):
    """CPU time, which is the time by the clock if there is a core to spare."""
    longest = 0
    for running in (0.05, 0.2, 0.6):
        top, began = flowgraph(*make_chain()), time.process_time()
        top.start()
        while time.process_time() - began < running:
            time.sleep(0.01)
        asked = time.process_time()
        top.stop()
        top.wait()
        longest = max(longest, time.process_time() - asked)
    print(f"{name:50}{longest:6.2f}", flush=True)


def stop():
    print("CPU seconds from stop() until wait() returns: the longest of 3")
    rng = np.random.default_rng(1)
    for case, samples in jammed(rng).items():
        for make in (emmp.cleaner_cc, emmp.notch_cc, emmp.blanker_cc):
            show_stop(f"{make.__name__}, window={LARGEST}, {case}",
                      lambda: [source(samples, 8, repeat=True), make(window=LARGEST)])

    tags = [(at, key, value) for at in range(0, COUNT, 4096) for key, value in (
        ("ar_poles", pmt.init_c64vector(256, 0.99999 * np.exp(
            2j * np.pi * (np.arange(256) + rng.uniform(0, 0.1, 256)) / 256))),
        ("ar_innovation_var", 1.0), ("noise_var", 1.0))]
    for name, make in {
            "whitener_cc": emmp.whitener_cc,
            "ar_smoother_cc": lambda: emmp.ar_smoother_cc(lookahead=LARGEST),
            "with max_width": lambda: emmp.ar_smoother_cc(lookahead=LARGEST, max_width=0.5),
            "estimate_to_vector_cf": lambda: emmp.estimate_to_vector_cf(vlen=65536)}.items():
        show_stop(f"{name}, order 256", lambda: [source(samples, 8, tags, repeat=True), make()])

    form = any_format(rng, wifi.constellation(8), 8192, 100)
    frames = Link(rng, form, 1, offset=0).samples(15)
    for case, samples in (("256-QAM at 15 dB", frames), ("noise", noise(rng, COUNT))):
        show_stop(f"ofdm_receiver_cf, fft_len=8192, {case}", lambda: [
            source(samples, 8, repeat=True),
            emmp.ofdm_receiver_cf(**{**vars(form), "max_offset": 64, "max_iterations": 1000})])

    with tempfile.NamedTemporaryFile(suffix=".cf32") as file:
        samples.astype(np.complex64).tofile(file.name)
        show_stop("capture_source", lambda: [emmp.capture_source(file.name, repeat=True)])


def show_memory(name, make_chain, samples):
    """In a new process. The peak is read first after the same flowgraph with no block of ours."""
    def peak(*chain):
        flowgraph(chain[0], blocks.head(8, 4 * COUNT), *chain[1:]).run()
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3

    played = source(samples, 8, repeat=True)
    ctypes.CDLL(None).malloc_trim(0)  # or the block would reuse what the parent has freed
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = peak(played)
    chain = make_chain()
    chain = chain if chain[0].input_signature().max_streams() == 0 else [played, *chain]
    print(f"{name:50}{peak(*chain) - before:6.1f}", flush=True)


def memory():
    print("Megabytes that a block adds to the flowgraph's peak, at its defaults")
    rng = np.random.default_rng(1)
    cases = [(f"{make.__name__}, {case}", lambda make=make: [make()], samples)
             for case, samples in jammed(rng).items()
             for make in (emmp.cleaner_cc, emmp.notch_cc, emmp.blanker_cc)]
    samples = cases[0][2]
    cases += [(f"ar_estimator_cc and {make.__name__}",
               lambda make=make: [emmp.ar_estimator_cc(16), make()], samples)
              for make in (emmp.whitener_cc, emmp.ar_smoother_cc, emmp.estimate_to_vector_cf)]
    packets = through_channel(rng, transmit([rng.bytes(96) for _ in range(100)]), 20)
    cases.append(("ofdm_receiver_cf", lambda: [emmp.ofdm_receiver_cf("bpsk", frame_length=800)],
                  packets))
    with tempfile.NamedTemporaryFile(suffix=".cf32") as file:
        samples.astype(np.complex64).tofile(file.name)
        cases.append(("capture_source", lambda: [emmp.capture_source(file.name, repeat=True)],
                      samples))
        for case in cases:
            process = multiprocessing.get_context("fork").Process(target=show_memory, args=case)
            process.start()
            process.join()


if __name__ == "__main__":
    gr.logging().set_default_level(gr.log_levels.off)
    print_tables([memory, stop])
