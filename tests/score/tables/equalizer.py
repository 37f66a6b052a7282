# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer beside the MAP detector, the bounds and the tuned stock blocks.

Frames are 1024 symbols with 64 known, and links are QPSK over 5 random taps unless named.
"""

import numpy as np

from links import PROAKIS_B, PROAKIS_C, Link, channel, llr_calibration
from losses import Reference, failures, loss
from map_detector import em_fixed_point, map_ser
from rows import median, new_seed, share, table
from stock_equalizers import best_ser_with_costas, best_stock_ser

NULLS = {"[.407 .815 .407]": PROAKIS_B, "[.227 .46 .688 .46 .227]": PROAKIS_C}


def taps_of(rng, name):
    return NULLS[name] if name in NULLS else channel(new_seed(rng), rng.integers(3, 6))


@table(draws=2, cases=[("3 to 5 random taps", 9, 11), *zip(NULLS, (11, 14), (13.5, 17))])
def near_map(rng, case):
    """Decibels lost to the MAP detector that knows the channel, at two error rates; and at the
    second the taps' squared error over the bound for 4096 known symbols."""
    (name, *snrs), seed = case, new_seed(rng)
    taps = taps_of(rng, name)

    def link(snr_db):
        return Link(seed, frames=24).through(taps).noise(snr_db)

    for rate, snr_db in zip(("1e-2", "1e-3"), snrs):
        ours = Reference(lambda snr: link(snr).array_ser(len(taps)), snr_db)  # MAP is slow
        lost = -ours.lost_by(lambda snr: map_ser(link(snr)))
        yield loss(f"{name}: dB lost near an SER of {rate}", lost)
    last = link(snrs[1])
    errors = [each["chan_taps"] * last.scale - taps for each in last.on_arrays(len(taps)).estimates]
    yield median(f"{name}: tap error over the bound",
                 np.mean(np.abs(errors) ** 2) * 4096 / last.noise_var, at_most=1.5)


@table(draws=2)
def fixed_point(rng):
    """3 taps at 5.5 dB, with a tenth of the symbols wrong: beside EM with the exact posterior."""
    seed = new_seed(rng)
    link = Link(seed, frames=4).through(channel(seed, 3)).noise(5.5)
    ours, (exact, noise_var) = link.on_arrays(3).estimates[0], em_fixed_point(link, 20)
    gain = np.vdot(exact, ours["chan_taps"]) * link.scale / np.vdot(exact, exact)
    yield median("error of the taps' gain", abs(abs(gain) - 1), at_most=0.01, resolution=0.003)
    yield median("error of the noise variance", abs(ours["noise_var"] / noise_var - 1),
                 at_most=0.03, resolution=0.01)


def five_taps(seed, name="qpsk"):
    return Link(seed, name).through(channel(seed))


def anywhere(seed):
    return np.exp(2j * np.pi * np.random.default_rng(seed).random())


# A name, a link from a seed, and ar_order
HARD_LINKS = [
    ("16-QAM, 22 dB", lambda s: five_taps(s, "16qam").noise(22), 0),
    ("16 dB, a tone 10 dB over the signal",
     lambda s: five_taps(s).noise(16).jammer(10, [anywhere(s)]), 8),
    ("the same, a jammer 0.4 % wide",
     lambda s: five_taps(s).noise(16).jammer(10, [0.98 * anywhere(s)] * 2), 8),
    ("Doppler 1e-4, 20 dB", lambda s: Link(s).fading(5, 1e-4).noise(20), 0),
    ("the same with 2 taps", lambda s: Link(s).fading(2, 1e-4).noise(20), 0),
    ("offset 0.03, 12 dB", lambda s: five_taps(s).offset(0.03 * (-1) ** s).noise(12), 0)]


@table(draws=6, cases=HARD_LINKS)
def hard_links(rng, case):
    """The symbol error rate of the data, first frame included."""
    name, make, ar_order = case
    ser = make(new_seed(rng)).array_ser(5, ar_order=ar_order)
    yield median(f"{name}: SER", ser, at_most=1e-3, resolution=1e-4)
    yield failures(f"{name}: links over 1e-3", ser, at_most=None)


@table(draws=0, full=3, cases=HARD_LINKS)
def stock(rng, case):
    """The stock equalizers on such links, at the best of 3 steps, 3 lengths and 4 delays; with a
    Costas loop where there is an offset."""
    name, make, _ = case
    peer = best_ser_with_costas if name.startswith("offset") else best_stock_ser
    yield median(f"{name}: SER", peer(make(new_seed(rng))), peer=True)


@table(draws=24, cases=[("qpsk", 18), ("16qam", 25)])
def blind(rng, case):
    """num_taps=7: the links whose SER after 4096 symbols is over 1e-3."""
    (name, snr_db), seed = case, new_seed(rng)
    link = Link(seed, name, frames=12, known=0).through(channel(seed)).noise(snr_db)
    yield failures(f"{name}, {snr_db} dB", link.array_wrong(link.on_arrays(7))[4096:].mean(),
                   at_most=0.05 if name == "qpsk" else 0.1)


@table(draws=2, cases=[("qpsk", "random", 4), ("qpsk", "random", 7), ("qpsk", "random", 10),
                       ("qpsk", "[.407 .815 .407]", 7), ("qpsk", "[.407 .815 .407]", 11),
                       ("16qam", "random", 13), ("16qam", "random", 16)])
def llrs(rng, case):
    """Real bit errors over those that the LLRs predict, at bit error rates of 1e-3 to 0.2."""
    name, paths, snr_db = case
    taps = taps_of(rng, paths)
    link = Link(new_seed(rng), name, frames=32).through(taps).noise(snr_db)
    chance, wrong = llr_calibration(link, link.equalize(len(taps), outputs=2))
    parts = {f"bits predicted near 1e-{power}": abs(np.log10(chance + 1e-99) + power) < 0.5
             for power in (1, 2, 3)}
    for row, part in {"all bits": chance >= 0, **parts}.items():
        yield median(row, (wrong[part].sum() + 0.5) / (chance[part].sum() + 0.5), near=1,
                     within=0.25, resolution=0.02)
    yield share("links on which all bits' ratio is not within a factor of 2",
                not 0.5 < wrong.sum() / chance.sum() < 2, at_most=0)
