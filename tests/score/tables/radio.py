# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer under a real radio's impairments, one at a time.

Links are QPSK over 3 to 5 random taps unless named, in frames of 1024 with 64 known, or blind.
"""

import itertools

import numpy as np

from flowgraphs import run
from links import Link, channel, matched_filter_ser, multipath, on_hf, slicer_errors
from losses import Reference, failures, loss
from map_detector import map_ser
from rows import median, new_seed, share, table
from stock_equalizers import LOOP_WIDTHS, costas, modulus_equalizer

MODES = {"trained": 64, "blind": 0}


@table(draws=5, cases=MODES)
def clock(rng, mode):
    """Decibels lost to the same link at 1 sample a symbol, perfectly timed, at 9 dB (blind 10)."""
    seed, known = new_seed(rng), MODES[mode]
    timed = Reference(lambda snr: multipath(seed, frames=12, known=known).noise(snr).array_ser(7),
                      9 if known else 10)
    for sps, ppm in (2, 0), (2, 5000), (4, 100), (rng.choice([4, 4.3, 10, 40]), 5000):
        link = multipath(seed, frames=12, known=known).shaped(
            rng.random(), ppm * rng.choice([-1, 1]), sps=sps).noise(timed.snr_db)
        found = link.on_arrays(9)
        name = f"{mode}, sps {sps if sps == 2 or ppm < 5000 else '4 to 40'}, {ppm} ppm"
        lost = timed.lost_by(lambda _: link.array_wrong(found).sum() / link.is_data.sum())
        yield loss(name, lost)
        yield share("frames that are not 1024 symbols after the last",
                    np.sum(np.diff(found.starts) != 1024), 11 * bool(known), at_most=0)


@table(draws=2, cases=(False, True))
def sampling_phase(rng, matched):
    """2 samples a symbol and no echo, at 8 dB, with a clock error of 100 ppm or none: decibels
    between sampling on the symbols' peaks, and a quarter of a symbol away."""
    seed, ppm = new_seed(rng), rng.choice([-100, 0, 0, 100])

    def ser_at(phase):
        def ser(snr_db):
            link = Link(seed, frames=32).shaped(phase, ppm, lead=32).noise(snr_db)
            return (link.matched() if matched else link).array_ser(7)
        return ser

    yield loss("dB lost", Reference(ser_at(0), 8).lost_by(ser_at(0.25)))


@table(draws=8, cases=MODES)
def offset(rng, mode):
    """Decibels lost to a carrier offset, in radians a symbol, at 9 dB (blind 10)."""
    seed, known = new_seed(rng), MODES[mode]

    def turned(rate):
        return lambda snr: (multipath(seed, frames=8, known=known).noise(snr).offset(rate)
                            .array_ser(5 if known else 7))

    still = Reference(turned(0), 9 if known else 10)
    for rate in 0.03, 0.2, 0.5:
        yield loss(f"{mode}, {rate}", still.lost_by(turned(rate * rng.choice([-1, 1]))))


def cycle_slips(link, symbols):
    """How often the output's rotation changes, judged on stretches of 64 after the first 1024."""
    sent = link.sent[1024:-64].reshape(-1, 64)
    fits = [(np.pad(symbols, 64)[1088 + delay:][:sent.size].reshape(-1, 64) * sent.conj()).sum(1)
            for delay in range(-8, 17)]
    fit = max(fits, key=lambda each: abs(each).sum())
    return np.count_nonzero(np.diff(np.round(np.angle(fit) / (np.pi / 2)) % 4))


@table(draws=8, cases=[("qpsk", 0.05, 18), ("16qam", 0.03, 24)])
def phase_noise(rng, case):
    """A random walk, in radians a symbol. The stock chain is a CMA equalizer and a Costas loop."""
    (name, step, snr_db), seed = case, new_seed(rng)
    trained, blind = (multipath(seed, name, 8, known=known).phase_noise(step).noise(snr_db)
                      for known in MODES.values())
    title = f"{name}, {step}, {snr_db} dB"
    yield failures(f"{title}: links with an SER over 1e-3", trained.array_ser(5))
    yield share(f"{title}: blind links with a cycle slip",
                cycle_slips(blind, blind.on_arrays(7).symbols) > 0)
    yield share(f"{title}: the same for the stock chain", all(
        cycle_slips(blind, run([modulus_equalizer(blind), costas(blind, width)],
                               blind.received).samples) for width in LOOP_WIDTHS), peer=True)


@table(draws=8, cases=itertools.product(MODES, ("an image", "a skew")))
def image(rng, case):
    """16-QAM at 22 dB with an image of -20 to -10 dB, or I and Q up to 2 symbols apart; half have
    a carrier offset. The links with an SER over 1e-3."""
    mode, fault = case
    link = multipath(new_seed(rng), "16qam", known=MODES[mode])
    link.offset(rng.choice([0, 0.01])).noise(22)
    link = (link.image(rng.uniform(-20, -10)) if fault == "an image"
            else link.skew(rng.choice([-2, -1, 1, 2])))
    yield failures(f"{mode}, {fault}", link.array_ser(5))


@table(draws=24, cases=("real taps and an image", "random taps and a skew"))
def blind_skew(rng, case):
    """Blind with no carrier offset, QPSK at 16 dB or 16-QAM at 24 dB: the links that are lost."""
    name, snr_db = [("qpsk", 16), ("16qam", 24)][rng.integers(2)]
    if case.startswith("real"):
        link = Link(new_seed(rng), name, frames=5, known=0).through([1, 0.3, -0.1])
        link.noise(snr_db).image(rng.uniform(-30, -15))
    else:
        link = multipath(new_seed(rng), name, frames=5, known=0)
        link.noise(snr_db).skew(rng.choice([-1, 1, 2]))
    yield share(case, link.array_ser(5) > 0.2, at_most=0)


@table(draws=2, cases=[(0.002, 40), (0.01, 30), (0.05, 20), (0.05, 40)])
def impulses(rng, case):
    """At 12 dB: errors over those of the MAP detector that knows the channel and the mixture."""
    portion, over_db = case
    link = multipath(new_seed(rng), frames=12).noise(12).impulses(portion, over_db)
    ours, limit = link.is_data.sum() * np.array([link.array_ser(5), map_ser(link)])
    ratio = (ours + 1) / (limit + 1)
    yield median(f"on {portion:.1%} of the samples, {over_db} dB over the noise", ratio, at_most=3,
                 resolution=0.3)
    yield median("all", ratio, at_most=3)


@table(draws=4, cases=[("bpsk", 1.4), ("qpsk", 0.7), ("16qam", 0.25)])
def swings(rng, case):
    """The carrier swings for 3 symbols, nearly to the next decision, at 2 % of them; 25 dB, no
    echo. The slicer is given the mean phase."""
    name, radians = case
    link = Link(new_seed(rng), name, frames=6).swings(0.02, radians).noise(25)
    yield share("links with more errors than a slicer",
                link.array_wrong(link.on_arrays(5)).sum() > slicer_errors(link))


@table(draws=5, cases=itertools.product(MODES, ("a dropout", "a retune", "another channel")))
def breaks(rng, case):
    """One tag or none, and a break at symbol 6000, at 18 dB: the links with an SER over 1e-3 from
    symbol 7500 on, at their best rotation."""
    (mode, kind), times = case, np.arange(12288)
    link = multipath(new_seed(rng), frames=1, frame=len(times), known=MODES[mode])
    other = np.convolve(link.sent / link.scale, channel(new_seed(rng)))[:len(times)]
    link.received[6000:] = {"a dropout": link.received * (times >= 6500), "another channel": other,
                            "a retune": link.received * np.exp(0.2j * times)}[kind][6000:]
    yield failures(mode, link.noise(18).blind_ser(link.equalize(7), first=7500))


@table(draws=6)
def short_hops(rng):
    """Decibels lost to the default hop, at 9 dB."""
    seed = new_seed(rng)

    def with_hop(hop):
        return lambda snr: multipath(seed, frames=12).noise(snr).array_ser(5, hop=hop)

    usual = Reference(with_hop(0), 9)
    for hop in 256, 64:
        yield loss(f"hop={hop}", usual.lost_by(with_hop(hop)))


@table(draws=6, cases=[("16qam", 17), ("32apsk", 20)])
def sparse_pilots(rng, case):
    """1 pilot in 50: decibels lost to a preamble of 64, at 1 or 2 samples a symbol."""
    (name, snr_db), seed = case, new_seed(rng)
    sps, num_taps = [(1, 5), (1, 15), (2, 9), (2, 15)][rng.integers(4)]

    def ser_with(known):
        def ser(snr):
            link = multipath(seed, name, 4, frame=1550, known=known)
            return (link.shaped(0.3) if sps == 2 else link).noise(snr).array_ser(num_taps)
        return ser

    yield loss(f"{name}, {snr_db} dB",
               Reference(ser_with(64), snr_db).lost_by(ser_with(range(0, 1550, 50))))


@table(draws=3, cases=[("16qam", 23, 2.5), ("64qam", 32, 6)])
def hf_fading(rng, case):
    """The ITU poor channel, 31 known in 287: errors over those of the matched-filter bound."""
    name, snr_db, target = case
    link = on_hf(Link(new_seed(rng), name, 200, 287, 31), snr_db)
    yield median(f"{name}, {snr_db} dB", link.array_ser(7) / matched_filter_ser(link),
                 at_most=target)


def to_antennas(seed, count):
    return Link(seed, frames=8).to_antennas([channel(seed + index, 3) for index in range(count)])


@table(draws=3)
def antennas(rng):
    """Decibels lost to the MAP detector; and the links with 2 antennas whose SER is over 1e-3."""
    seed = new_seed(rng)
    for count, snr_db in (2, 5), (4, 2):
        limit = Reference(lambda snr: map_ser(to_antennas(seed, count).noise(snr)), snr_db)
        yield loss(f"{count} antennas at {snr_db} dB each",
                   limit.lost_by(lambda snr: to_antennas(seed, count).noise(snr).array_ser(5)))
    yield failures("22 dB, a white jammer 15 dB over the signal",
                   to_antennas(seed, 2).noise(22).white_jammer(15).array_ser(5))
    link = to_antennas(seed, 2).noise(15)
    link.received[rng.integers(2), 3000:] = 0
    yield failures("15 dB, one unplugged midway", link.array_ser(5))
