# SPDX-License-Identifier: GPL-3.0-or-later
"""The known-channel MAP detector, by the full BCJR algorithm: the limit for any equalizer."""

import numpy as np


def posteriors(received, taps, noise_var, points, priors):
    """P(symbol k is point q), by [stretch, k, q], for stretches that are independent.

    `received` is by [stretch, k] and `priors` by [k, q]. Symbols before a stretch are unknown.
    """
    count, memory = len(points), max(1, len(taps) - 1)
    taps = np.pad(taps, (0, memory + 1 - len(taps)))
    digits = np.indices([count] * (memory + 1)).reshape(memory + 1, -1)  # the oldest symbol first
    outputs = (taps[::-1] @ points[digits]).astype(np.complex64)
    stretches, length = received.shape

    def branches(k):
        cost = abs(received[:, k, None].astype(np.complex64) - outputs) ** 2 / np.float32(noise_var)
        likely = np.exp(cost.min(axis=1, keepdims=True) - cost.astype(float)) + 1e-200
        return likely.reshape(stretches, -1, count) * priors[k]

    def scaled(values):
        return values / values.sum(axis=1, keepdims=True)

    forward = [np.ones((stretches, count**memory))]
    for k in range(length):
        joint = forward[-1][:, :, None] * branches(k)
        forward.append(scaled(joint.reshape(stretches, count, -1).sum(axis=1)))
    backward = np.ones_like(forward[0])
    result = np.empty((stretches, length, count))
    for k in reversed(range(length)):
        result[:, k] = scaled((forward[k + 1] * backward).reshape(stretches, -1, count).sum(axis=1))
        joint = branches(k).reshape(stretches, count, -1) * backward[:, None, :]
        backward = scaled(joint.reshape(stretches, -1, count).sum(axis=2))
    return result


def map_ser(link, batch=32):
    """The symbol error rate of a trained Link's data, which has passed `through` fixed taps."""
    tail = len(link.taps)
    pattern = np.concatenate([link.training, link.training[:tail]])
    priors = np.where(pattern[:, None] == 0, 1.0, np.isclose(pattern[:, None], link.points))
    received = np.pad(link.received, (0, tail))[link.starts[:, None] + np.arange(len(pattern))]
    decided = np.concatenate([
        posteriors(received[first:first + batch], link.taps, link.noise_var,
                   link.points / link.scale, priors).argmax(axis=2)[:, :link.frame]
        for first in range(0, len(received), batch)])
    wrong = (decided.ravel() != link.indices) & link.is_data
    return wrong[:-8].sum() / link.is_data.sum()
