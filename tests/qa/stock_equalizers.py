# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's equalizers and loops on a Link, tuned with the sent symbols in hand."""

import copy
import itertools

import numpy as np
from gnuradio import blocks, digital, filter, gr

from flowgraphs import run

STEPS = (0.003, 0.01, 0.03)
LENGTHS = {"linear": [(7, 0), (15, 0), (31, 0)], "dfe": [(5, 2), (7, 4), (11, 5)]}
LOOP_WIDTHS = (0.01, 0.03, 0.0628)  # of the Costas loop; the last is the tutorials'


def stock_block(link, forward, feedback, step, sps=None):
    """`step` is for a signal of power 1."""
    known, sps = link.training[:np.argmax(link.training == 0)], sps or link.sps
    rule = digital.adaptive_algorithm_lms(link.constellation, step / link.scale**2).base()
    if feedback:
        return digital.decision_feedback_equalizer(forward * sps, feedback, sps, rule, True, known,
                                                   "corr_est")
    return digital.linear_equalizer(forward * sps, sps, rule, True, known, "corr_est")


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


class QamLoop(gr.hier_block2):
    """The Costas loop that decides on any constellation, for an input of power 1."""

    def __init__(self, link, width):
        signature = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("qam_loop", signature, signature)
        loop = digital.constellation_receiver_cb(link.constellation, width, -0.25, 0.25)
        self.connect(self, blocks.multiply_const_cc(link.scale), loop)
        for port, size in enumerate([1, 4, 4, 4]):
            self.connect((loop, port), blocks.null_sink(size))
        self.connect((loop, 4), blocks.multiply_const_cc(1 / link.scale), self)


def costas(link, width):
    order = len(link.points)
    return digital.costas_loop_cc(width, order) if order <= 8 else QamLoop(link, width)


def best_ser_with_costas(link):
    """As best_stock_ser, with a Costas loop before the equalizer."""
    def turned(width):
        other = copy.copy(link)
        other.received = run(costas(link, width), link.received).samples
        return other

    return min(best_stock_ser(turned(width), ["dfe"]) for width in LOOP_WIDTHS)


def symbol_sync(link):
    """With its matched filter; the symbols leave at the power that the samples had."""
    arms = 32
    pulse = filter.firdes.root_raised_cosine(arms, arms * link.sps, 1, 0.35,
                                             int(11 * link.sps * arms))
    return digital.symbol_sync_cc(digital.TED_SIGNAL_TIMES_SLOPE_ML, link.sps, 0.03, 1.0,
                                  2 / link.sps, 0.01 * link.sps, 1, link.constellation,
                                  digital.IR_PFB_MF, arms, pulse)


def modulus_equalizer(link):
    rule = digital.adaptive_algorithm_cma(link.constellation, 0.003, 1).base()
    return digital.linear_equalizer(11, 1, rule, True, [], "")
