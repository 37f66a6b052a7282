# SPDX-License-Identifier: GPL-3.0-or-later
"""The known-channel MAP detector, by the full BCJR algorithm: the limit for any equalizer."""

import functools

import numpy as np


def contents(points, num_taps):
    """Every choice of the symbols that one sample holds, by [tap, choice]."""
    return points[np.indices([len(points)] * num_taps).reshape(num_taps, -1)[::-1]]


def posteriors(received, taps, noise_var, points, priors, mixture=((1, 1),), jointly=False):
    """P(symbol k is point q), by [stretch, k, q], for stretches that are independent.

    `received` is by [stretch, k] and `priors` by [k, q] or [k, stretch, 1, q]. Symbols before a
    stretch are unknown.

    With antennas, `received` and `taps` have a first axis more. `mixture` has the share of each
    part of the noise, and its variance over noise_var. `jointly` gives instead the posterior of all
    the symbols that sample k holds, in the order of `contents`.
    """
    taps = np.atleast_2d(taps)
    received = received.reshape(len(taps), *received.shape[-2:]).astype(np.complex64)
    count, memory = len(points), max(1, taps.shape[1] - 1)
    taps = np.pad(taps, ((0, 0), (0, memory + 1 - taps.shape[1])))
    outputs = (taps @ contents(points, memory + 1)).astype(np.complex64)[:, None]
    _, stretches, length = received.shape

    def branches(k):
        distance = (abs(received[:, :, k, None] - outputs) ** 2).sum(axis=0) / np.float32(noise_var)
        cost = -functools.reduce(np.logaddexp, [
            np.float32(np.log(share / size ** len(taps))) - distance / np.float32(size)
            for share, size in mixture])
        likely = np.exp(cost.min(axis=1, keepdims=True) - cost.astype(float)) + 1e-200
        return likely.reshape(stretches, -1, count) * priors[k]

    def scaled(values):
        return values / values.sum(axis=1, keepdims=True)

    forward = [np.ones((stretches, count**memory))]
    for k in range(length):
        joint = forward[-1][:, :, None] * branches(k)
        forward.append(scaled(joint.reshape(stretches, count, -1).sum(axis=1)))
    backward = np.ones_like(forward[0])
    result = np.empty((stretches, length, count ** (memory + 1) if jointly else count))
    for k in reversed(range(length)):
        joint = branches(k).reshape(stretches, count, -1) * backward[:, None, :]
        if jointly:
            whole = joint.reshape(stretches, -1, count) * forward[k][:, :, None]
            result[:, k] = scaled(whole.reshape(stretches, -1))
        else:
            states = forward[k + 1] * backward
            result[:, k] = scaled(states.reshape(stretches, -1, count).sum(axis=1))
        backward = scaled(joint.reshape(stretches, -1, count).sum(axis=2))
    return result


def map_ser(link, batch=32):
    """The symbol error rate of a trained Link's data, which has passed `through` fixed taps."""
    tail = link.taps.shape[-1]
    pattern = np.concatenate([link.training, link.training[:tail]])
    priors = np.where(pattern[:, None] == 0, 1.0, np.isclose(pattern[:, None], link.points))
    received = np.pad(np.atleast_2d(link.received), ((0, 0), (0, tail)))
    received = received[:, link.starts[:, None] + np.arange(len(pattern))]
    decided = np.concatenate([
        posteriors(received[:, first:first + batch], link.taps, link.noise_var,
                   link.points / link.scale, priors, link.mixture).argmax(axis=2)[:, :link.frame]
        for first in range(0, len(link.starts), batch)])
    wrong = (decided.ravel() != link.indices) & link.is_data
    return wrong[:-8].sum() / link.is_data.sum()


def em_fixed_point(link, iterations=30):
    """The taps and the noise variance of greatest likelihood, by EM from the true ones, with the
    exact posterior of a trained Link's symbols."""
    points, taps, noise_var = link.points / link.scale, link.taps, link.noise_var
    # Short stretches are faster. Each is padded by more symbols than the posterior remembers.
    size, margin = 128, 16
    places = np.arange(0, len(link.received), size)[:, None] + np.arange(-margin, size + margin)
    inside = (places >= 0) & (places < len(link.received))
    places = np.clip(places, 0, len(link.received) - 1)
    known = (inside & ~link.is_data[places])[..., None]
    priors = np.where(known, link.indices[places, None] == np.arange(len(points)), 1.0)
    choices = contents(points, len(taps))
    for _ in range(iterations):
        chances = posteriors(link.received[places], taps, noise_var, points,
                             priors.transpose(1, 0, 2)[:, :, None], jointly=True)
        chances = chances[:, margin:-margin].reshape(len(link.received), -1)
        gram = choices.conj() * chances.sum(axis=0) @ choices.T
        taps = np.linalg.solve(gram, choices.conj() @ (link.received @ chances))
        noise_var = np.mean(np.sum(chances * abs(link.received[:, None] - taps @ choices) ** 2, 1))
    return taps, noise_var
