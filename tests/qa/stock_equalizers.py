# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's LMS equalizers on a Link, tuned with the sent symbols in hand."""

import itertools

import numpy as np
from gnuradio import digital

from flowgraphs import run

STEPS = (0.003, 0.01, 0.03)
LENGTHS = {"linear": [(7, 0), (15, 0), (31, 0)], "dfe": [(5, 2), (7, 4), (11, 5)]}


def stock_block(link, forward, feedback, step):
    """`step` is for a signal of power 1."""
    known = link.training[:np.argmax(link.training == 0)]
    rule = digital.adaptive_algorithm_lms(link.constellation, step / link.scale**2).base()
    if feedback:
        return digital.decision_feedback_equalizer(forward * link.sps, feedback, link.sps, rule,
                                                   True, known, "corr_est")
    return digital.linear_equalizer(forward * link.sps, link.sps, rule, True, known, "corr_est")


def stock_input(link):
    """At the constellation's power, as after an ideal gain control."""
    return link.received * link.scale / np.sqrt(np.mean(abs(link.received) ** 2))


def stock_ser(link, forward, feedback, step, delay):
    """A late tag sets the decision delay."""
    symbols = run(stock_block(link, forward, feedback, step),
                  np.pad(stock_input(link), (0, 64 * link.sps)), tags=link.tags(delay)).samples
    starts = link.tag_samples // link.sps + delay
    framed = np.pad(symbols, (0, link.frame))[starts[:, None] + np.arange(link.frame)]
    wrong = (link.decide(framed.ravel()) != link.indices) & link.is_data
    return wrong[:-8].sum() / link.is_data.sum()


def best_stock_ser(link, kinds=("linear", "dfe")):
    """The least error rate over the step, the length and the delay."""
    return min(stock_ser(link, forward, feedback, step, delay)
               for kind in kinds
               for (forward, feedback), step in itertools.product(LENGTHS[kind], STEPS)
               for delay in sorted({forward // 4, forward // 2, 3 * forward // 4, forward - 1}))
