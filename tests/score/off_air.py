# SPDX-License-Identifier: GPL-3.0-or-later
"""Real recordings, as they are or as another recorder might have made them."""

from collections import namedtuple

import numpy as np
from gnuradio import emmp
from scipy import fft, signal

MOST_PPM, MOST_DB = 300, 40

# Sample k of the recording is sample (lead + k) * ratio of `samples`.
Varied = namedtuple("Varied", "samples lead ratio")


def read(path, **options):
    """A recording's samples, and its rate if it has one."""
    source = emmp.capture_source(str(path), **options)
    samples = np.asarray(source.excerpt(0, 1 << 24))
    # Audio may be stored as complex.
    return samples if samples.imag.any() else samples.real, source.samp_rate()


def varied(rng, samples, most_lead=None):
    """At another level and a slightly other rate, from an earlier start.

    What comes before is the beginning mirrored, so that no frame is cut off.
    """
    lead = int(rng.integers(most_lead or len(samples) // 10))
    samples = np.pad(samples, (lead, 0), "reflect")
    size = fft.next_fast_len(len(samples))
    count = round(size * (1 + 1e-6 * rng.uniform(-MOST_PPM, MOST_PPM)))
    resampled = signal.resample(np.pad(samples, (0, size - len(samples))), count)
    level = 10 ** (rng.uniform(-MOST_DB, MOST_DB) / 20)
    return Varied((level * resampled[:len(samples) * count // size]).astype(samples.dtype), lead,
                  count / size)
