# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns error rates into decibels, and gives the rows that the tables of fixed cases share."""

import numpy as np

from rows import median, share

FLOOR = 2e-5  # added to each rate: about half an error, on the links in use
LEAST_SLOPE = 0.1  # nats a decibel, so that a reference that fails divides by no 0


class Reference:
    """A receiver's error rate at `snr_db`, and its slope over the decibel below."""

    def __init__(self, ser_at, snr_db):
        self.snr_db = snr_db
        self.rate, lower = (ser_at(snr) + FLOOR for snr in (snr_db, snr_db - 1))
        self.slope = max(np.log(lower / self.rate), LEAST_SLOPE)

    def lost_by(self, ser_at):
        """How many decibels more another receiver needs."""
        return np.log((ser_at(self.snr_db) + FLOOR) / self.rate) / self.slope


def loss(name, decibels):
    return median(name, decibels, at_most=0.5, resolution=0.05)


def failures(name, ser, at_most=0):
    """The row for the links whose symbol error rate is over 1e-3."""
    return share(name, ser > 1e-3, at_most=at_most)
