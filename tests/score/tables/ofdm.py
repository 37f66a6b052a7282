# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM receiver beside one that knows the channel, and beside the stock one."""

import numpy as np
from gnuradio import digital, emmp

from flowgraphs import capture
from ofdm_links import (CodedLink, Link, any_format, gaussian, narrow_noise, snr_for, stock_format,
                        wifi)
from ofdm_packets import receive, through_channel, transmit
from rows import median, share, table
from wanted_signals import log_uniform, turns

# Bits a symbol, the Es/N0 at which about 1 % of the symbols are wrong, the Doppler and the target
UNCODED = {"QPSK, still": (2, 20, 0, 0.7), "QPSK, Doppler": (2, 20, 1e-4, 0.7),
           "16-QAM, still": (4, 27, 0, 1), "64-QAM, still": (6, 33.5, 0, 1)}
# The Es/N0 at which about 10 % of the packets are lost, the channel and the target
CODED = {"still": (7.7, {}, 2), "Doppler": (8.3, dict(doppler=1e-4), 2),
         "narrow noise": (10.5, dict(jammer=narrow_noise), 3),
         "narrow noise, Doppler": (11, dict(jammer=narrow_noise, doppler=1e-4), 3)}
PACKET_CHANNELS = {"noise alone": {}, "fading": dict(paths=6, doppler=1e-4),
                   "a tone": dict(tone_db=-10)}


@table(draws=3, cases=UNCODED)
def uncoded(rng, name):
    """100 stock frames, each with its own six Rayleigh paths and carrier offset: the decibels from
    a receiver that knows the channel, at an SER of about 1e-2."""
    bits, snr_db, doppler, target = UNCODED[name]
    link = Link(rng, stock_format(2 * wifi.constellation(bits)), 100, doppler=doppler)
    llrs = link.llrs(snr_db)
    known = snr_for(lambda snr: link.ser(link.known_llrs(snr)), link.ser(llrs), snr_db)
    yield median(name, snr_db - known, at_most=target, resolution=0.05)
    yield share("frames with over a quarter of their symbols wrong",
                np.sum(link.wrong(llrs).mean(axis=1) > 0.25), 100, apart=True)


@table(draws=3, cases=CODED)
def coded(rng, name):
    """The same for 200 frames of QPSK with the code of rate 1/2 and K = 7, where about 10 % are
    lost. The narrow noise is as strong as the signal."""
    snr_db, channel, target = CODED[name]
    link = CodedLink(rng, stock_format(), 200, **channel)
    lost = link.lost(link.llrs(snr_db))
    known = snr_for(lambda snr: link.lost(link.known_llrs(snr)), lost, snr_db - 1)
    yield median(f"{name}, dB", snr_db - known, at_most=target, resolution=0.1)
    yield share(f"{name}, packets lost at {snr_db} dB", round(200 * lost), 200, apart=True)


@table(draws=1, cases=((1e-4, 12), (1e-4, 20), (1e-3, 20)))
def long_frames(rng, case):
    """8 frames of 150 OFDM symbols in fading, with the 4 stock pilots, by Doppler and Es/N0."""
    doppler, snr_db = case
    link = Link(rng, stock_format(symbols=150), 8, doppler=doppler)
    llrs, row = link.llrs(snr_db), f"{doppler:g}, {snr_db} dB"
    ours, known = (link.wrong(each).mean(axis=1) for each in (llrs, link.known_llrs(snr_db)))
    yield share(f"{row}: frames with over twice the errors of a receiver that knows the channel",
                np.sum(ours > 2 * known + 1e-3), 8, apart=True)
    sure = link.agreement(llrs)[np.abs(llrs) > 14]
    yield share(f"{row}: bits with an LLR over 14 that are wrong", np.sum(sure < 0), len(sure),
                at_most=1e-5)


@table(draws=8, cases=(1, 2, 4, 6))
def formats(rng, bits):
    """4 frames with any FFT length to 512, carriers, pilots and 1 to 4 sync words; in bursts or
    back to back, still or fading, and of known or unknown length."""
    form = any_format(rng, wifi.constellation(bits))
    doppler, gap = rng.choice([0, 6e-3 / form.fft_len]), rng.choice([0, 3])
    is_told = rng.integers(2)
    link, snr_db = Link(rng, form, 4, doppler=doppler, gap=gap), 3 * bits + rng.uniform(9, 25)
    yield (f"FFT {form.fft_len}, {len(form.sync_words)} sync words, {link.symbols} symbols, "
           f"Doppler {doppler:.1g}, gap {gap}, length told {is_told}, {snr_db:.0f} dB")
    llrs = link.llrs(snr_db, frame_length=form.frame_length * is_told)
    ours, known = (link.wrong(each).sum() for each in (llrs, link.known_llrs(snr_db - 1)))
    yield share("links over 1 dB from a receiver that knows the channel",
                ours > known + 2 * np.sqrt(known + 1))
    sure = link.agreement(llrs)[np.abs(llrs) > 14]
    yield share("bits with an LLR over 14 that are wrong", np.sum(sure < 0), len(sure),
                at_most=1e-5)


@table(draws=1, cases=PACKET_CHANNELS)
def packets(rng, name):
    """ofdm_rx beside digital.ofdm_rx: 40 packets of 96 bytes in QPSK at each SNR from 5 to 45 dB.
    Fading has six Rayleigh paths and a Doppler of 1e-4; the tone is 10 dB under the signal."""
    sent = [rng.bytes(96) for _ in range(40)]
    frames, lost, false = transmit(sent, bps_payload=2, scramble_bits=True), {}, 0
    for snr_db in 5, 10, 15, 20, 25, 35, 45:
        samples = through_channel(rng, frames, snr_db, offset=rng.uniform(-3, 3) / 64,
                                  **PACKET_CHANNELS[name])
        ours, stock = (set(receive(each(bps_payload=2, scramble_bits=True), samples)[0])
                       for each in (emmp.ofdm_rx, digital.ofdm_rx))
        lost[snr_db] = len(set(sent) - ours), len(set(sent) - stock)
        false += len(ours - set(sent))
    yield share("runs that lose more than the stock receiver",
                sum(ours > stock for ours, stock in lost.values()), len(lost), at_most=0,
                apart=True)
    yield share("packets that were never sent", false, 40 * len(lost), at_most=0, apart=True)
    for low, high in (5, 5), (10, 15), (20, 45):
        counts = [each for snr_db, each in lost.items() if low <= snr_db <= high]
        ours, stock = np.sum(counts, axis=0)
        row = f"{name}, {low} to {high} dB" if low < high else f"{name}, {low} dB"
        yield share(f"{row}: lost by the stock receiver", stock, 40 * len(counts), peer=True,
                    apart=True)
        yield share(f"{row}: lost by ours", ours, 40 * len(counts), apart=True)
        if PACKET_CHANNELS[name]:
            yield share(f"{row}: ours over the stock receiver's", ours, stock, at_most=0.5)


def spurs(rng, count, number):
    return sum(log_uniform(rng, 0.3, 100) * turns(rng.random() * np.arange(count) + rng.random())
               for _ in range(number))


def impulses(rng, count):
    return 100 * gaussian(rng, count) * (rng.random(count) < 3e-3)


INTERFERENCE = {"noise": lambda rng, count: 0, "a spur": lambda rng, count: spurs(rng, count, 1),
                "several spurs": lambda rng, count: spurs(rng, count, rng.integers(2, 7)),
                "narrow noise": lambda rng, count: 30 * narrow_noise(rng, count),
                "impulses": impulses}


@table(draws=4, full=40, cases=INTERFERENCE)
def idle(rng, name):
    """250000 samples at a time that hold no frame."""
    count = 250_000
    found = emmp.equalize_ofdm(gaussian(rng, count) + INTERFERENCE[name](rng, count), "qpsk")
    yield share(f"{name}: draws with a frame", len(found) > 0, at_most=0)


@table(draws=1, cases=(40, 10))
def recording(rng, snr_db):
    """The 19 frames of a real 802.11a recording at 24 Mbit/s, with noise and a carrier offset."""
    samples = wifi.load(str(capture("dot11a_24mbps.dat")), "ci16")
    samples = samples * turns(rng.uniform(-3, 3) / 64 * np.arange(len(samples))) + (
        gaussian(rng, len(samples)) * np.std(samples) * 10 ** (-snr_db / 20))
    valid = sum(frame.is_valid() for frame in wifi.frames_in(samples))
    yield share(f"frames lost at {snr_db} dB", 19 - valid, 19, apart=True)
