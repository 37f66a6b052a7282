# SPDX-License-Identifier: GPL-3.0-or-later
"""The equalizer on what real radios deliver, beside bounds and stock receivers.

Links are QPSK over 3 to 5 random taps unless named, in frames of 1024 with 64 known, or blind.
"""

import itertools
import sys
import time
from pathlib import Path

import numpy as np

from flowgraphs import run
from levelled_bursts import harm_to_bursts
from links import (BARKER, Link, channel, hops, matched_filter_ser, multipath, on_hf,
                   slicer_errors, spoilt_burst_lengths, with_bare_carrier, wrong_in_silence)
from map_detector import map_ser
from stock_equalizers import LOOP_WIDTHS, chain_wrong, costas, frame_by_frame, modulus_equalizer
from timing import print_tables
from waveforms import Gmsk, quadrature_link, quadrature_ser

sys.path.append(str(Path(__file__).resolve().parents[2] / "examples"))
import turbo as turbo_example  # noqa: E402

MODES = {"trained": 64, "blind": 0}
COST = "dB lost in all; mean SER (the reference's); worst SER, and its seed"


def rates(ser_of, count, *arguments):
    return np.array([ser_of(seed, *arguments) for seed in range(count)])


class Reference:
    """Turns error rates into dB, by the slope of the rates of ser_of(seed, snr_db) over 1 dB."""

    def __init__(self, ser_of, snr_db, count=6):
        self.snr_db, self.count = snr_db, count
        self.rate, lower = (rates(ser_of, count, snr).mean() for snr in (snr_db, snr_db - 1))
        self.slope = np.log(lower / self.rate)

    def row(self, name, ser_of):
        sers = rates(ser_of, self.count, self.snr_db)
        lost = np.log(sers.mean() / self.rate) / self.slope if self.slope > 0 else np.nan
        print(f"{name:44}{lost:6.2f}{sers.mean():9.1e} ({self.rate:.1e}){sers.max():9.1e}"
              f"{sers.argmax():3}", flush=True)


def ser_row(name, sers, more=""):
    failed = np.flatnonzero(sers > 1e-3).tolist()
    print(f"{name:44}median SER {np.median(sers):.1e}, worst {sers.max():.1e}; over 1e-3: "
          f"{len(failed)} of {len(sers)} {failed or ''}{more}", flush=True)


def clock():
    print("Beside the same link at 1 sample a symbol, perfectly timed, at 10 dB (blind 12):", COST)
    for mode, known in MODES.items():
        timed = Reference(lambda seed, snr: multipath(seed, known=known).noise(snr).array_ser(7),
                          10 if known else 12)
        for sps, ppm in [(2, 0), (2, 5000), (4, 100), (4, 5000), (4.3, 5000), (40, 5000)]:
            timed.row(f"{mode}, sps {sps}, {ppm} ppm",
                      lambda seed, snr: multipath(seed, known=known)
                      .shaped(seed / 6, ppm * (-1) ** seed, sps=sps).noise(snr).array_ser(9))
        link = multipath(1, frames=1000, known=known).shaped(0.3, 5000).noise(14)
        found = link.on_arrays(9)
        slips = f", {np.sum(np.diff(found.starts) != 1024)} slips" if known else " at one delay"
        print(f"{mode}, 1e6 symbols at sps 2, 5000 ppm, 14 dB: SER "
              f"{link.array_wrong(found).mean():.1e}{slips}")


def cycle_slips(link, symbols):
    """How often the output's rotation changes, judged on stretches of 64 after the first 1024."""
    sent = link.sent[1024:-64].reshape(-1, 64)
    fits = [(np.pad(symbols, 64)[1088 + delay:][:sent.size].reshape(-1, 64) * sent.conj()).sum(1)
            for delay in range(-8, 17)]
    fit = max(fits, key=lambda each: abs(each).sum())
    return np.count_nonzero(np.diff(np.round(np.angle(fit) / (np.pi / 2)) % 4))


def carrier():
    print("Offsets in radians a symbol, beside none, at 10 dB (blind 12):", COST)
    for mode, known in MODES.items():
        def turned(rate):
            return lambda seed, snr: (multipath(seed, known=known).offset(rate * (-1) ** seed)
                                      .noise(snr).array_ser(5 if known else 7))

        still = Reference(turned(0), 10 if known else 12, 12)
        for rate in (0.03, 0.2, 0.5):
            still.row(f"{mode}, offset {rate}", turned(rate))
    for name, step, snr_db in [("qpsk", 0.05, 18), ("16qam", 0.03, 24)]:
        title = f"{name}, phase noise {step}, {snr_db} dB"
        trained, blind = ([multipath(seed, name, 8, known=known).phase_noise(step).noise(snr_db)
                           for seed in range(20)] for known in MODES.values())
        ser_row(title, np.array([link.array_ser(5) for link in trained]))
        ours = sum(cycle_slips(link, link.on_arrays(7).symbols) for link in blind)
        stock = sum(min(cycle_slips(link, run([modulus_equalizer(link), costas(link, width)],
                                              link.received).samples) for width in LOOP_WIDTHS)
                    for link in blind)
        print(f"{'  blind':44}{ours} cycle slips; a blind equalizer and Costas loop make {stock}")


def image():
    print("16-QAM at 22 dB; odd seeds have a carrier offset of 0.01 radians a symbol")
    for (mode, known), (name, impair) in itertools.product(MODES.items(), [
            ("neither", lambda link: link), ("image -20 dB", lambda link: link.image(-20)),
            ("image -10 dB", lambda link: link.image(-10)),
            ("I 1 symbol early", lambda link: link.skew(-1)),
            ("I 2 symbols late", lambda link: link.skew(2))]):
        ser_row(f"{mode}, {name}",
                rates(lambda seed: impair(multipath(seed, "16qam", known=known)
                                          .offset(0.01 * (seed % 2)).noise(22)).array_ser(5), 12))


def impulses():
    print("Errors on 24 links at 14 dB: ours; MAP that knows channel and mixture; the ratio")
    for share, over_db in [(0.002, 20), (0.002, 40), (0.01, 30), (0.05, 20), (0.05, 40)]:
        links = [multipath(seed, frames=8).noise(14).impulses(share, over_db)
                 for seed in range(24)]
        ours, limit = links[0].is_data.sum() * np.sum(
            [(link.array_ser(5), map_ser(link)) for link in links], axis=0)
        print(f"{share:5.1%} of samples, {over_db} dB over the noise{ours:7.0f}{limit:7.0f}"
              f"{ours / max(limit, 1):7.2f}", flush=True)


def swings():
    print("Brief swings of the carrier at 2 % of the symbols, 25 dB, no echo: errors on 24 links,"
          " ours and a slicer's that is given the mean phase")
    for name, radians in [("bpsk", 1.4), ("qpsk", 0.7), ("16qam", 0.25)]:
        links = [Link(seed, name, frames=6).swings(0.02, radians).noise(25) for seed in range(24)]
        ours = sum(link.array_wrong(link.on_arrays(5)).sum() for link in links)
        sliced = sum(map(slicer_errors, links))
        print(f"{name:6} to {radians} radians{ours:7}{sliced:7}", flush=True)


def bare_carrier():
    print("Bursts at 18 dB whose training begins with equal symbols: lost (SER over 1 %) of 160,"
          " with and without a carrier offset or DC")
    for name, length in itertools.product(("bpsk", "qpsk"), (40, 100, 200, 400)):
        lost = 0
        for seed, (offset, dc) in itertools.product(range(40),
                                                    [(0, 0), (0.003, 0), (0.02, 0), (0, 0.5)]):
            link = with_bare_carrier(seed, name, length).offset(offset, seed).noise(18)
            link.received += dc
            lost += link.array_ser(5) > 0.01
        print(f"{name}, {length:3} equal symbols{lost:5}", flush=True)


def short_training():
    print("Bursts of 200 at 15 dB, each with its own channel and carrier: lost (SER over 5 %)")
    for known, num_taps in itertools.product((13, 16, 64), (5, 9)):
        lost = 0
        for seed in range(6):
            link = Link(seed, frames=100, frame=200, known=known)
            if known == 13:
                link.with_preamble(BARKER * link.points[0])
            link.in_bursts(100, [channel(100 * seed + i, 3 + seed % 3) for i in range(100)])
            wrong = link.noise(15).array_wrong(link.on_arrays(num_taps))
            lost += np.sum(wrong.reshape(100, -1).mean(axis=1) > 0.05)
        print(f"{'Barker-13' if known == 13 else f'{known} known':10} num_taps {num_taps}:"
              f"{lost:4} of 600", flush=True)


def burst_lengths():
    for seed in range(4):
        print(f"Clean bursts of every length from 100 to 700, seed {seed}: errors in",
              spoilt_burst_lengths(seed) or "none", flush=True)


def levelled_bursts():
    harm = np.ravel([harm_to_bursts(seed) for seed in range(10000, 12000)])
    print(f"{len(harm)} blind bursts behind a gain control: more wrong symbols than a slicer's in"
          f" {np.sum(harm > 0)}, over 8 more in {np.sum(harm > 8)}")


def blind_skew():
    def mispaired(make):
        return sum(make(seed, name).array_ser(5) > 0.2
                   for seed in range(200, 300) for name in snr_db)

    snr_db = {"qpsk": 16, "16qam": 24}
    print("Blind with no carrier offset, QPSK at 16 dB and 16-QAM at 24: links lost of 200")
    for level_db in (-15, -22, -30):
        print(f"Real taps, image {level_db} dB:", mispaired(
            lambda seed, name: Link(seed, name, frames=5, known=0).through([1, 0.3, -0.1])
            .noise(snr_db[name]).image(level_db)))
    for skew in (-1, 1, 2):
        print(f"Random taps, skew {skew}:", mispaired(
            lambda seed, name: multipath(seed, name, frames=5, known=0)
            .noise(snr_db[name]).skew(skew)))


def breaks():
    def broken(seed, known, spoil):
        link = multipath(seed, frames=1, frame=16384, known=known)
        link.received[6000:] = spoil(link)[6000:]
        return link.noise(18).blind_ser(link.equalize(7), first=7500)

    print("One tag or none, and a break at symbol 6000: from symbol 7500 on, at 18 dB")
    times = np.arange(16384)
    for (mode, known), (name, spoil) in itertools.product(MODES.items(), [
            ("500 samples of silence", lambda link: link.received * (times >= 6500)),
            ("a retune by 0.2 radians a symbol", lambda link: link.received * np.exp(0.2j * times)),
            ("another channel",
             lambda link: np.convolve(link.sent / link.scale, channel(99))[:len(times)])]):
        ser_row(f"{mode}, {name}", rates(broken, 12, known, spoil))


def short_hops():
    print("Beside the default hop, at 10 dB:", COST)
    usual = Reference(lambda seed, snr: multipath(seed, frames=16).noise(snr).array_ser(5), 10, 12)
    for hop in (256, 64):
        usual.row(f"hop {hop}, latency {multipath(0).equalizer(5, hop=hop).latency()} symbols",
                  lambda seed, snr: multipath(seed, frames=16).noise(snr).array_ser(5, hop=hop))


def sparse_pilots():
    print("1 pilot in 50 beside a preamble of 64:", COST)
    for (name, snr_db), (sps, num_taps) in itertools.product(
            [("16qam", 18), ("32apsk", 21)], [(1, 5), (1, 15), (2, 9), (2, 15)]):
        snrs = []

        def ser(seed, snr, known):
            link = multipath(seed, name, 4, frame=1550, known=known)
            found = (link.shaped(0.3) if sps == 2 else link).noise(snr).on_arrays(num_taps)
            snrs.append(found.estimates[0].get("snr_db", np.nan))
            return link.array_wrong(found).mean()

        preamble = Reference(lambda seed, snr: ser(seed, snr, 64), snr_db)
        preamble.row(f"{name}, {snr_db} dB, sps {sps}, num_taps {num_taps}",
                     lambda seed, snr: ser(seed, snr, range(0, 1550, 50)))
        print(f"  snr_db differs by at most {np.max(abs(np.subtract(snrs[-6:], snrs[:6]))):.2f}")


def hf_fading():
    print("The ITU poor channel, 31 known in 287: errors over the matched-filter bound's, by seed")
    for name, snr_db in [("16qam", 23), ("64qam", 32)]:
        links = (on_hf(Link(seed, name, 300, 287, 31), snr_db) for seed in range(12))
        sers, bounds = np.transpose([(link.array_ser(7), matched_filter_ser(link))
                                     for link in links])
        print(f"{name}, {snr_db} dB:", *(f"{ratio:4.1f}" for ratio in sers / bounds),
              f" in all {sers.sum() / bounds.sum():.1f}, at an SER of {sers.mean():.1e}",
              flush=True)


def honesty():
    def second_signal(seed, under_db):
        link = multipath(seed)
        link.received += multipath(seed + 99, known=0).offset(0.02).received / 10 ** (under_db / 20)
        return link.noise(20)

    print("Hops of 1024 on 8 links: all; converged; converged with a real SER over both 2 % and ten"
          " times expected_ser; the mean real and expected SER of the converged")
    for name, make, num_taps in [
            ("6 dB", lambda s: multipath(s).noise(6), 5),
            ("10 dB", lambda s: multipath(s).noise(10), 5),
            ("sps 4.3, 5000 ppm", lambda s: multipath(s).shaped(0.3, 5000, sps=4.3).noise(10), 9),
            ("offset 0.5", lambda s: multipath(s).offset(0.5).noise(10), 5),
            ("phase noise 0.05", lambda s: multipath(s).phase_noise(0.05).noise(18), 5),
            ("phase noise 0.1", lambda s: multipath(s).phase_noise(0.1).noise(18), 5),
            ("16-QAM, phase noise 0.06",
             lambda s: multipath(s, "16qam").phase_noise(0.06).noise(24), 5),
            ("16-QAM, image -10 dB", lambda s: multipath(s, "16qam").noise(22).image(-10), 5),
            ("16-QAM, skew 2", lambda s: multipath(s, "16qam").noise(22).skew(2), 5),
            ("impulses, 5 %, 40 dB", lambda s: multipath(s).noise(14).impulses(0.05, 40), 5),
            ("16-QAM, 1 pilot in 50",
             lambda s: multipath(s, "16qam", 4, frame=1550, known=range(0, 1550, 50)).noise(18), 9),
            ("64-QAM, HF", lambda s: on_hf(Link(s, "64qam", 40, 287, 31), 32), 7),
            ("16-QAM, clipped", lambda s: multipath(s, "16qam").noise(24).clipped(0.7), 5),
            ("a second signal, -3 dB", lambda s: second_signal(s, 3), 5),
            ("a second signal, 0 dB", lambda s: second_signal(s, 0), 5),
            ("too few taps", lambda s: multipath(s).noise(20), 1)]:
        found = [(seed, *hop) for seed, link in enumerate(map(make, range(8)))
                 for hop in hops(link, link.on_arrays(num_taps, hop=1024))]
        sure = [(ser, estimate["expected_ser"]) for _, estimate, ser in found
                if estimate["em_status"] == "converged"]
        silent = [seed for seed, estimate, ser in found if wrong_in_silence(estimate, ser)]
        means = "".join(f"{mean:9.1e}" for mean in np.mean(sure, axis=0)) if sure else ""
        print(f"{name:28}{len(found):4}{len(sure):4}{len(silent):4}{means}",
              f"seeds {sorted(set(silent))}" if silent else "", flush=True)


def waveforms():
    print("Stock gmsk_mod, blind, Eb/N0 8.5 dB, up to 0.4 radians a bit and 3000 ppm: BER of 8")
    for bt in (0.3, 0.4, 0.5):
        links = [Gmsk(seed, bt, 8.5) for seed in range(8)]
        ours = [link.ber() for link in links]
        print(f"BT {bt}: mean {np.mean(ours):.1e}, worst {max(ours):.1e}; gmsk_demod, the best of"
              f" the first 3: {min(link.stock_ber() for link in links[:3]):.1e}", flush=True)
    print("Beside QPSK at 11 dB (blind 12), sps 4, 2000 ppm, 0.2 radians a symbol:", COST)
    for mode, known in MODES.items():
        def ser(waveform, share=1):
            return lambda seed, snr: share * quadrature_ser(
                quadrature_link(seed, waveform, snr, known), waveform)

        qpsk = Reference(ser("linear"), 11 if known else 12)
        qpsk.row(f"{mode}, OQPSK", ser("oqpsk"))
        qpsk.row(f"{mode}, pi/4-DQPSK, its errors halved", ser("pi4dqpsk", 0.5))


def antennas():
    def link(seed, count, frames=8):
        return Link(seed, frames=frames).to_antennas([channel(9 * seed + index, 3 + seed % 2)
                                                      for index in range(count)])

    def seconds(count):
        links = [link(seed, count, 64).noise(14) for seed in range(4)]
        before = time.process_time()
        for each in links:
            each.on_arrays(5)
        return time.process_time() - before

    def unplugged(seed):
        both = link(seed, 2).noise(15)
        both.received[seed % 2, 3000:] = 0
        return both.array_ser(5)

    print("Beside MAP with the channels known:", COST)
    for count, snr_db in [(2, 6), (4, 3)]:
        limit = Reference(lambda seed, snr: map_ser(link(seed, count).noise(snr)), snr_db)
        limit.row(f"{count} antennas, {snr_db} dB each",
                  lambda seed, snr: link(seed, count).noise(snr).array_ser(5))
        print(f"  CPU time at 14 dB: {seconds(count) / seconds(1):.1f} times one antenna's")
    ser_row("2 antennas, 22 dB, a white jammer +15 dB",
            rates(lambda seed: link(seed, 2).noise(22).white_jammer(15).array_ser(5), 20))
    ser_row("2 antennas, 15 dB, one unplugged midway", rates(unplugged, 20))


def turbo():
    print("BPSK, (5,7) code, [.227 .46 .688 .46 .227] learned: BER of 65536 bits after 1, 4, 8 and"
          " 12 passes")
    for ebn0_db in (5, 5.5, 6):
        found = turbo_example.error_rates(ebn0_db, 16, 12)
        print(f"Eb/N0 {ebn0_db} dB", *(f"{found[index]:9.1e}" for index in (0, 3, 7, 11)),
              flush=True)


def turbo_hf():
    print("64-QAM, 31 known in 287, constraint length 7 at rate 3/4, interleaved over 8 s, the ITU"
          " poor channel at 32 dB: errors in 77184 bits after each pass")
    for seed in range(4):
        link = Link(seed, "64qam", 67, 287, 31)
        code = turbo_example.Code([0o171, 0o133], 77184, link.rng, keep=(1, 1, 1, 0, 0, 1))
        bits = code.random_bits(link.rng, 1)
        link.indices[link.is_data] = code.encode(bits).reshape(-1, 6) @ 2 ** np.arange(5, -1, -1)
        link.received = np.pad(link.points[link.indices] / link.scale, (0, 8))
        on_hf(link, 32)
        loop = turbo_example.turbo(lambda priors: link.on_arrays(7, prior_llrs=priors), code,
                                   np.repeat(link.is_data, 6).reshape(67, -1), 6)
        errors = []
        while len(errors) < 4 and 0 not in errors:
            errors.append(np.sum(next(loop) != bits))
        print(f"seed {seed}:", *errors, flush=True)


def random_link(seed):
    """A link whose impairments are drawn at random and together, and what was drawn."""
    rng = np.random.default_rng([seed, 1])

    def sometimes(chance, low, high):
        return round(rng.uniform(low, high), 4) if rng.random() < chance else 0

    name, least_db = [("bpsk", 7), ("qpsk", 10), ("8psk", 15), ("16qam", 17)][rng.integers(4)]
    sps = [1, 2, 4, 4.3, 8][rng.integers(5)]
    widest = 0.5 if sps > 1 and rng.random() < 0.3 else 0.02
    drawn = dict(name=name, known=64 * (rng.random() < 0.6), sps=sps, taps=int(rng.integers(1, 6)),
                 snr_db=sometimes(1, least_db, least_db + 14),
                 ppm=sometimes(0.7 * (sps > 1), -1, 1) * int(rng.choice([100, 5000])),
                 offset=sometimes(0.8, -widest, widest),
                 phase_noise=sometimes(0.5, 0, 0.05 if least_db <= 10 else 0.02),
                 doppler=sometimes(0.2, 0.1, 1) * 1e-4, image_db=sometimes(0.3, -35, -15),
                 impulses=sometimes(0.2, 0.002, 0.02), dc=sometimes(0.3, 0, 0.2))
    link = Link(seed, name, frames=5, known=drawn["known"])
    if drawn["doppler"]:
        link.fading(drawn["taps"], drawn["doppler"])
    else:
        link.through(channel(seed, drawn["taps"]))
    if sps > 1:
        link.shaped(rng.random(), drawn["ppm"], sps=sps)
    link.offset(drawn["offset"], rng.uniform(0, 7)).phase_noise(drawn["phase_noise"])
    link.noise(drawn["snr_db"])
    if drawn["impulses"]:
        link.impulses(drawn["impulses"], rng.uniform(20, 30))
    if drawn["image_db"]:
        link.image(drawn["image_db"])
    link.received += drawn["dc"]
    return link, drawn


def random(first=0):
    print("500 links. The first frame is left to the stock loops to settle. The best of three stock"
          " receivers counts, each frame at its best delay and rotation, as do ours when blind.")
    count, rows = 500, []
    for seed in range(first, first + count):
        link, drawn = random_link(seed)
        found = link.on_arrays(5 if link.sps == 1 else 9)
        wrong = link.array_wrong(found) if drawn["known"] else frame_by_frame(link, found.symbols)
        ours = wrong[1024:-32].sum()
        stock = chain_wrong(link, abs(drawn["offset"]) > 0.02, 1024)[1024:-32].sum()
        worse = ours - stock > 2 * np.sqrt(ours + stock)  # by more than chance
        sers = np.array([ours, stock]) / link.is_data[1024:-32].sum()
        rows.append((*sers, worse))
        if worse:
            print(f"seed {seed}: SER {sers[0]:.1e}, stock {sers[1]:.1e};",
                  *(f"{key}={value if key == 'name' else f'{value:.3g}'}"
                    for key, value in drawn.items() if value), flush=True)
    ours, stock, worse = np.transpose(rows)
    print(f"Worse on {worse.sum():.0f} of {count} ({worse.mean():.1%}), on"
          f" {np.sum(worse * (stock < 0.1)):.0f} of which the stock SER is under 0.1. SER at most"
          f" 1e-2: ours on {np.sum(ours <= 1e-2)}, the stock receivers on {np.sum(stock <= 1e-2)}")


if __name__ == "__main__":
    print_tables([clock, carrier, image, blind_skew, impulses, swings, bare_carrier, short_training,
                  burst_lengths, levelled_bursts, breaks, short_hops, sparse_pilots, hf_fading,
                  honesty, waveforms, antennas, turbo, turbo_hf, random])
