# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's equalizers and whole receivers on a Link, tuned with the sent symbols in hand."""

import copy
import itertools

import numpy as np
from gnuradio import analog, blocks, digital, filter, gr

from flowgraphs import run
from links import aligned, best_fit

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
    """As best_stock_ser, with a Costas loop before the equalizer, or after a blind one."""
    def turned(width):
        other = copy.copy(link)
        other.received = run(costas(link, width), link.received).samples
        return other

    return min(*(best_stock_ser(turned(width), ["dfe"]) for width in LOOP_WIDTHS),
               chain_wrong(link, wide=False).sum() / link.is_data.sum())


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


def frame_by_frame(link, symbols):
    """Which data symbols are wrong, when each frame is given its best delay, gain and rotation."""
    frames, start = [], round(link.tag_samples[0] / link.sps)
    symbols = np.nan_to_num(symbols, posinf=0, neginf=0)
    for sent in link.sent.reshape(-1, link.frame):
        place, gain = best_fit(symbols, sent, start, 40)
        frames.append(aligned(symbols, sent, max(place, 0), 1) / (abs(gain) + 1e-30))
        start = max(place, 0) + link.frame
    wrong = (link.decide(np.concatenate(frames)) != link.indices) & link.is_data
    wrong[-32:] = False
    return wrong


def chain_wrong(link, wide, first=0):
    """The errors of the stock receiver that makes the fewest from symbol `first` on.

    Each has DC removal, gain control, a frequency-locked loop if the offset is `wide`, and above 1
    sample a symbol a matched filter and symbol timing. Then comes a Costas loop: alone, after a
    constant-modulus equalizer, or before a trained decision-feedback equalizer.
    """
    front = [analog.agc_cc(1e-3, 1, 1)]
    if wide:
        front.append(digital.fll_band_edge_cc(link.sps, 0.35, int(11 * link.sps), 0.02))
    if link.sps > 1:
        front.append(symbol_sync(link))
    samples = np.pad(link.received - link.received.mean(), (0, int(32 * link.sps)))
    symbols = run(front, samples, chunk=1024).samples
    symbols /= np.sqrt(np.mean(abs(symbols) ** 2))
    width = LOOP_WIDTHS[1 if len(link.points) > 4 else 2]
    turned = run(costas(link, width), symbols).samples
    outputs = [turned, run([modulus_equalizer(link), costas(link, width)], symbols).samples]
    if len(link.training):
        known, tags = link.training[:np.argmax(link.training == 0)], []
        start = round(link.tag_samples[0] / link.sps)
        for _ in link.starts:
            start = max(0, best_fit(turned, known, start, 40)[0])
            tags.append((start + 5, "corr_est"))
            start += link.frame
        outputs.append(run(stock_block(link, 11, 5, 0.01, sps=1), turned * link.scale,
                           tags=tags).samples)
    return min((frame_by_frame(link, each) for each in outputs), key=lambda w: w[first:].sum())
