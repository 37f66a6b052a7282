# SPDX-License-Identifier: GPL-3.0-or-later
"""False locks of the blocks that take a reference, and the harm that the canceller does."""

import numpy as np

from interference import cancel, coloured, leak, power_db
from long_links import sound
from rows import median, share, table
from signals import white
from unrelated import TwoAntennas, bursts, framed, narrow

HOP = 4096
LENGTH = 12 * HOP


def wrong_delay(rng):
    frame = int(rng.integers(300, 3000))
    sent = framed(rng, LENGTH + 5 * frame, frame, int(frame * rng.uniform(0.11, 0.3)))
    return sent[:LENGTH] + 0.1 * white(rng, LENGTH), sent[5 * frame:]


def two_of(draw, least, most):
    def pair(rng):
        size = np.exp(rng.uniform(np.log(least), np.log(most)))
        return draw(rng, LENGTH, size), draw(rng, LENGTH, size)
    return pair


UNRELATED = {"0.1 to 3 % of the band wide": two_of(narrow, 1e-3, 0.03),
             "0.03 to 0.1 % wide": two_of(narrow, 3e-4, 1e-3),
             "bursts of 5 to 1000 samples": two_of(bursts, 5, 1000),
             "preambles at a wrong delay": wrong_delay}


@table(draws=3, cases=list(UNRELATED))
def unrelated(rng, name):
    """Windows of 4096 samples that are converged, with 16 taps and unrelated signals."""
    samples, reference = UNRELATED[name](rng)
    for block, statuses in [
            ("estimator", [each["em_status"]
                           for each in sound(samples, reference, 16, max_delay=1000)]),
            ("canceller", cancel(samples, reference, 16).values("em_status"))]:
        yield share(f"{name}: {block}", statuses.count("converged"), len(statuses), at_most=0.01)


@table(draws=6)
def idle_reference(rng):
    """One reference explains bursts 6 dB over the wanted signal. The other is idle, with DC 10 to
    80 dB over its noise."""
    wanted, useful = white(rng, LENGTH), bursts(rng, LENGTH, 1500, 9000)
    samples = np.complex64(wanted + 2 * useful)
    idle = 1 + 10 ** -rng.uniform(0.5, 4) * white(rng, LENGTH)
    output = cancel(samples, [useful, idle], 8).samples
    before, after = (power_db(each.reshape(-1, HOP)) for each in (samples, output))
    yield share("hops that are louder, or not finite", np.sum(~(after <= before + 1e-4)),
                len(before), at_most=0)
    yield median("output less the wanted signal, in dB over it", power_db(output - wanted),
                 at_most=-18, resolution=1)


@table(draws=1, cases=(1, 0.1))
def both_antennas(rng, heard):
    """Five stations in both antennas, with broadband_only: the dB of SNR that the worst lacks of
    what the one right weight gives it."""
    site = TwoAntennas(rng, 2 * LENGTH, heard)
    for num_taps in (1, 8, 32):
        output = cancel(site.main, site.second, num_taps, broadband_only=True).samples
        yield median(f"stations at {20 * np.log10(heard):.0f} dB, {num_taps} taps",
                     site.loss_db(output, 30000), at_most=3, resolution=0.5)


@table(draws=1, cases=[(16, 256), (16, 16), (128, 64)])
def short_hop(rng, case):
    """Coloured interference 30 dB over a white wanted signal: the output less that signal, in dB
    over it, from sample 16384 to 49152."""
    num_taps, hop = case
    wanted, reference = white(rng, LENGTH), coloured(rng, LENGTH)
    output = cancel(wanted + leak(rng, reference, num_taps, 30), reference, num_taps,
                    hop=hop).samples
    yield median(f"{num_taps} taps, hop={hop}", power_db((output - wanted)[4 * HOP:]), resolution=1)
