# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks on the recordings in $EMMP_CAPTURES."""

import itertools

import numpy as np
from gnuradio import emmp

import fsk_audio
import satellite_receiver as stock_receiver
from flowgraphs import capture, run
from jammers import power
from links import hfdl_burst
from noise_models import colour_db
from off_air import read, varied
from reception import equalized
from rows import median, new_seed, share, table

# In dB under the recording: where gr-satellites keeps a tenth to a half of its frames
FSK_NOISE = {"tigrisat": (13, 14), "irazu": (6, 7), "se01": (6.5, 7.5)}
WANTED = {"picsat_9k6.wav": "", "pwsat2.wav": "", "gr01.wav": "", "tigrisat.wav": "",
          "irazu.wav": "", "se01.wav": "", "rl_i16-hfdl.wav": "", "iq_i16-hfdl.iqw": "",
          "dot11n_6.5mbps.dat": "ci16", "dot11a_24mbps.dat": "ci16", "freedv_1600_8k.cf32": "",
          "gsm/GSMSP_20070204_robert_dbsrx_941.0MHz_128.cfile": ""}


@table(draws=4, cases=("multipath", "notch"))
def hfdl(rng, name):
    """Two BPSK bursts with num_taps=7 and sps=2: the errors among 2160 data symbols, as recorded
    and with a random start, level and rate."""
    received, sent, pattern = hfdl_burst(name)
    samples, lead, ratio = varied(rng, received, 60)
    versions = ("as recorded", received, 64), ("varied", samples, (lead + 64) * ratio)
    for row, given, start in versions:
        found = equalized(given, constellation="bpsk", num_taps=7, training=pattern, sps=2,
                          starts=[round(start)])[0]
        symbols = np.pad(found.symbols, (0, len(sent)))[found.starts[0]:][:len(sent)]
        yield median(f"{name}, {row}", np.sum((symbols.real * sent.real <= 0) & (pattern == 0)),
                     at_most=5, resolution=2)


@table(draws=1, cases=itertools.product(stock_receiver.SATELLITES,
                                        ("as recorded", "an echo", "a tone")))
def satellites(rng, case):
    """Valid frames from a stock receiver, and with the blind equalizer after its Costas loop. The
    echo is 0.6 after 2 symbols, and the tone 3 dB under the signal."""
    name, impairment = case
    satellite = stock_receiver.SATELLITES[name]
    samples = stock_receiver.baseband(satellite, new_seed(rng))
    sps = stock_receiver.RATE // satellite.decimation // satellite.baud
    if impairment == "an echo":
        samples = stock_receiver.with_echo(satellite, samples)
    if impairment == "a tone":
        samples += 0.7 * np.percentile(abs(samples), 75) * np.exp(
            2j * np.pi * 0.21 / sps * np.arange(len(samples)))
    symbols = stock_receiver.synchronize(satellite, samples)
    plain, ours = (stock_receiver.count_frames(symbols, stock_receiver.costas(satellite), *more)
                   for more in ([], [emmp.equalizer_cc("bpsk", 5, ar_order=4)]))
    yield median(f"{name}, {impairment}: stock", plain, peer=True)
    yield median(f"{name}, {impairment}: with the equalizer", ours, higher=True, resolution=1)
    yield share("runs with fewer frames than stock", ours < plain, at_most=0)


@table(draws=6, cases=FSK_NOISE)
def fsk(rng, name):
    """FSK audio in added noise: the known frames that are lost by equalizer_ff with num_taps=5 and
    sps=5, and by gr-satellites' fsk_demodulator."""
    audio = fsk_audio.with_noise(fsk_audio.recorded(name), rng.uniform(*FSK_NOISE[name]),
                                 new_seed(rng))
    known = fsk_audio.FRAMES[name]
    yield share(f"{name}: equalizer", known - fsk_audio.our_frames(audio), known)
    yield share(f"{name}: gr-satellites", known - fsk_audio.stock_frames(audio), known, peer=True)


@table(draws=1, cases=WANTED)
def cleaned(rng, name):
    """Recordings of wanted signals through the cleaner, with a random start, level and rate."""
    samples = varied(rng, read(capture(name), format=WANTED[name] or "auto")[0]).samples
    cleaner = emmp.cleaner_cc() if np.iscomplexobj(samples) else emmp.cleaner_ff()
    yield name
    yield share("changed by more than -30 dB",
                power(run(cleaner, samples).samples - samples) > 1e-3 * power(samples), at_most=0)


@table(draws=2, cases=[("f1890.1_s1.92_g0_1s.bin", "cu8"), ("dot11n_6.5mbps.dat", "ci16")])
def whitened(rng, case):
    """LTE and 802.11n through ar_estimator of order 16 and the whitener, with a random start, level
    and rate: the colour that is left, in dB."""
    name, sample_format = case
    samples = read(capture(name), format=sample_format)[0]
    samples = varied(rng, samples[rng.integers(len(samples) // 2):][:1 << 18]).samples
    output = run([emmp.ar_estimator_cc(16), emmp.whitener_cc()], samples).samples
    yield median(name, colour_db(output), at_most=0.1, resolution=0.02)
