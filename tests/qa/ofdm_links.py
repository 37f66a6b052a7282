# SPDX-License-Identifier: GPL-3.0-or-later
"""OFDM frames, their channels, and the receiver that knows the channel; all in NumPy."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from gnuradio import digital, emmp
from gnuradio.digital import ofdm_txrx as stock
from scipy import ndimage, signal

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "examples"))
import wifi  # noqa: E402

QPSK = np.array(digital.constellation_qpsk().points())  # as ofdm_tx sends it
BPSK = np.array([-1, 1])


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


@dataclass(frozen=True)
class Format:
    """The arguments of the receiver."""

    constellation: np.ndarray
    fft_len: int
    cp_len: int
    occupied_carriers: list
    pilot_carriers: list
    pilot_symbols: list
    sync_words: list
    frame_length: int
    header_symbols: int = 0

    @property
    def bits(self):
        return int(np.log2(len(self.constellation)))

    @property
    def header_length(self):
        maps = self.occupied_carriers
        return sum(len(maps[row % len(maps)]) for row in range(self.header_symbols))

    def data_cells(self):
        """The OFDM symbol and the FFT bin of each of the header's and the payload's symbols."""
        rows, bins, row = [], [], 0
        while len(rows) < self.header_length + self.frame_length:
            carriers = self.occupied_carriers[row % len(self.occupied_carriers)]
            rows += [len(self.sync_words) + row] * len(carriers)
            bins += list(carriers)
            row += 1
        count = self.header_length + self.frame_length
        return np.array(rows[:count]), np.array(bins[:count], int) % self.fft_len

    def grids(self, data):
        """Frames by OFDM symbols by FFT bins, for the `data` of each frame."""
        rows, bins = self.data_cells()
        words = len(self.sync_words)
        grids = np.zeros((len(data), rows[-1] + 1, self.fft_len), complex)
        grids[:, :words] = np.fft.ifftshift(self.sync_words, axes=1)
        for row in range(rows[-1] + 1 - words if self.pilot_carriers else 0):
            grids[:, words + row, list(self.pilot_carriers[row % len(self.pilot_carriers)])] = (
                self.pilot_symbols[row % len(self.pilot_symbols)])
        grids[:, rows, bins] = data
        return grids


def stock_format(constellation=QPSK, symbols=9, **changes):
    """The frames of digital.ofdm_tx."""
    maps = stock._def_occupied_carriers, stock._def_pilot_carriers
    words = [stock._make_sync_word1(64, *maps), stock._make_sync_word2(64, *maps)]
    return replace(Format(constellation, 64, 16, *maps, stock._def_pilot_symbols, words,
                          48 * symbols, 1), **changes)


def any_format(rng, constellation, fft_len=None, symbols=None):
    """Any width of band, off centre or with a hole, and with fixed, scattered or no pilots."""
    fft_len = fft_len or int(rng.choice([48, 64, 96, 128, 256, 512]))
    width = max(32, int(fft_len * rng.uniform(0.4, 0.85)))
    active = np.arange(width) - width // 2 + rng.integers(-2, 3)
    active = active[np.abs(active) > rng.integers(-1, 2)]
    spacing, turns = int(rng.choice([6, 12])), int(rng.choice([0, 1, 1, 3]))
    pilots = [list(active[turn * spacing // 3::spacing]) for turn in range(turns)]
    occupied = [[each for each in active if each not in own] for own in pilots or [[]]]
    words = np.zeros((rng.integers(1, 4) + (width < 64), fft_len), complex)
    words[:, active + fft_len // 2] = 1j ** rng.integers(4, size=(len(words), len(active)))
    length = int(len(occupied[0]) * (symbols or rng.uniform(3, 20)))
    return Format(constellation, fft_len, fft_len // int(rng.choice([4, 8])), occupied, pilots,
                  [list(rng.choice(BPSK, len(own))) for own in pilots], list(words), length)


def narrow_noise(rng, count, radius=0.99):
    """Of unit power, at any frequency within the stock band."""
    pole = radius * np.exp(2j * np.pi * rng.uniform(-0.4, 0.4))
    return signal.lfilter([np.sqrt(1 - radius ** 2)], [1, -pole], gaussian(rng, count + 500))[500:]


def tone(rng, count):
    return np.exp(2j * np.pi * (rng.uniform(-0.4, 0.4) * np.arange(count) + rng.random()))


class Link:
    """Frames with gaps between them. Each has its own carrier offset, of up to `offset` carriers,
    and its own Rayleigh paths, whose delays are anywhere in three quarters of the cyclic prefix.

    `doppler` is in cycles a sample, and `phase_noise` in radians over an OFDM symbol. `jammer`
    makes interference of unit power, which is added at `jammer_db` over the signal. An SNR is the
    payload's mean Es/N0 on a carrier.
    """

    def __init__(self, rng, form, frames, indices=None, paths=6, doppler=0, offset=3, gap=3,
                 phase_noise=0, jammer=None, jammer_db=0):
        self.form, size, prefix = form, form.fft_len, form.cp_len
        self.indices = (rng.integers(len(form.constellation), size=(frames, form.frame_length))
                        if indices is None else indices)
        self.header = rng.integers(2, size=(frames, form.header_length))
        grids = form.grids(np.hstack([BPSK[self.header], form.constellation[self.indices]]))
        self.symbols, length = grids.shape[1], grids.shape[1] * (size + prefix)
        self.slot = length + (gap + 1) * (size + prefix) if gap else length
        self.leads = rng.integers(gap * (size + prefix) + 1, size=frames)
        self.starts = np.arange(frames) * self.slot + self.leads

        carriers, time = np.fft.fftfreq(size), np.arange(length + prefix)
        self.clean = np.zeros((frames, length + prefix), complex)
        self.response = np.zeros(grids.shape, complex)
        for _ in range(paths):
            delay = rng.uniform(0, 0.75 * prefix, frames) * (paths > 1)
            whole = np.ceil(delay).astype(int)
            bodies = size * np.fft.ifft(
                grids * np.exp(-2j * np.pi * carriers * (delay - whole)[:, None, None]))
            sent = np.dstack([bodies[..., size - prefix:], bodies]).reshape(frames, -1)
            gains = self.fading(rng, doppler, len(time)) / np.sqrt(paths) if paths > 1 else (
                np.ones((frames, len(time))))
            for frame, lag in enumerate(whole):
                self.clean[frame, lag:lag + length] += sent[frame] * gains[frame, lag:lag + length]
            self.response += self.windows(gains).mean(axis=2, keepdims=True) * np.exp(
                -2j * np.pi * carriers * delay[:, None, None])

        self.offsets = 2 * np.pi * rng.uniform(-offset, offset, frames) / size
        self.carrier = np.exp(1j * (np.outer(self.offsets, time) + np.cumsum(
            rng.normal(0, phase_noise / np.sqrt(size + prefix), self.clean.shape), axis=1)))
        self.energy = np.mean(np.abs(form.constellation) ** 2)
        self.power = np.mean(np.sum(np.abs(grids[:, -2]) ** 2, axis=1))
        self.noise = gaussian(rng, frames * self.slot + prefix)
        self.jamming = np.zeros_like(self.noise) if jammer is None else (
            jammer(rng, len(self.noise)) * np.sqrt(self.power) * 10 ** (jammer_db / 20))

    def fading(self, rng, doppler, count):
        """Clarke's model, on a grid that is fine enough to be joined by straight lines."""
        frames, rays = len(self.indices), 8
        if not doppler:
            return np.broadcast_to(gaussian(rng, frames, 1), (frames, count))
        knots = np.linspace(0, count, int(200 * doppler * count) + 2)
        shifts = doppler * np.cos(2 * np.pi * rng.random((frames, rays, 1)))
        gains = np.sum(gaussian(rng, frames, rays, 1) * np.exp(2j * np.pi * shifts * knots), axis=1)
        return np.array([np.interp(np.arange(count), knots, each) for each in gains]) / rays ** 0.5

    def windows(self, frames):
        size, prefix = self.form.fft_len, self.form.cp_len
        return frames[:, :self.symbols * (size + prefix)].reshape(
            len(frames), self.symbols, -1)[..., prefix:]

    def noise_var(self, snr_db):
        return self.energy * self.form.fft_len * 10 ** (-snr_db / 10)

    def samples(self, snr_db):
        samples = self.noise * np.sqrt(self.noise_var(snr_db)) + self.jamming
        for start, frame in zip(self.starts, self.clean * self.carrier):
            samples[start:start + len(frame)] += frame
        return samples.astype(np.complex64)

    def frames(self, snr_db, **options):
        return emmp.equalize_ofdm(self.samples(snr_db), **{**vars(self.form), **options})

    def payload_llrs(self, frames):
        """A row for each frame that was sent; zeros for one that was not found."""
        llrs = np.zeros((len(self.starts), self.form.frame_length * self.form.bits))
        for frame in frames:
            sent = np.argmin(np.abs(self.starts - frame.start))
            if abs(self.starts[sent] - frame.start) <= self.form.fft_len / 2:
                own = frame.llrs[self.form.header_length:][:llrs.shape[1]]
                llrs[sent, :len(own)] = own
        return llrs

    def llrs(self, snr_db, **options):
        return self.payload_llrs(self.frames(snr_db, **options))

    def known_llrs(self, snr_db):
        """Of a receiver that knows the timing, the carrier, the channel and each carrier's noise.
        They are the max-log ones, which are exact for QPSK."""
        def carriers(samples):
            frames = samples[self.starts[:, None] + np.arange(self.clean.shape[1])]
            return np.fft.fft(self.windows(frames * self.carrier.conj())) / size

        size, (rows, bins) = self.form.fft_len, self.form.data_cells()
        rows, bins = rows[self.form.header_length:], bins[self.form.header_length:]
        variances = self.noise_var(snr_db) / size + self.jamming_var()[:, bins]
        received = carriers(self.samples(snr_db))[:, rows, bins, None].astype(np.complex64)
        costs = np.abs(received - (self.response[:, rows, bins, None].astype(np.complex64)
                                   * self.form.constellation.astype(np.complex64))) ** 2
        labels = self.bits_of(np.arange(len(self.form.constellation))[:, None]).T
        llrs = [costs[..., bit == 0].min(axis=2) - costs[..., bit == 1].min(axis=2)
                for bit in labels]
        return (np.dstack(llrs) / variances[..., None]).reshape(len(costs), -1)

    def jamming_var(self):
        """On each frame's carriers, from the spectrum of the whole run."""
        size = self.form.fft_len
        if not self.jamming.any():
            return np.zeros((len(self.starts), size))
        pieces = self.jamming[:len(self.jamming) // size * size].reshape(-1, size)
        lags = np.fft.ifft(np.mean(np.abs(np.fft.fft(pieces, 2 * size)) ** 2, axis=0))
        turned = lags * np.exp(-1j * np.outer(self.offsets, np.fft.fftfreq(2 * size, 0.5 / size)))
        return np.fft.fft(turned).real[:, ::2] / size ** 2

    def bits_of(self, indices):
        return (indices[..., None] >> np.arange(self.form.bits)[::-1] & 1).reshape(len(indices), -1)

    def agreement(self, llrs):
        return llrs * (2 * self.bits_of(self.indices) - 1)

    def wrong(self, llrs):
        """Each payload symbol that has a wrong bit, or an LLR of 0."""
        return (self.agreement(llrs) <= 0).reshape(*self.indices.shape, -1).any(axis=2)

    def ser(self, llrs):
        return self.wrong(llrs).mean()


def encode(bits):
    """By the code (133, 171), for each row."""
    coded = [signal.lfilter([int(each) for each in f"{taps:07b}"], 1.0, bits, axis=1) % 2
             for taps in (0o133, 0o171)]
    return np.dstack(coded).reshape(len(bits), -1).round().astype(int)


class CodedLink(Link):
    """Each frame of QPSK is one interleaved block of the code with rate 1/2 and K = 7."""

    def __init__(self, rng, form, frames, **channel):
        self.data = np.pad(rng.integers(2, size=(frames, form.frame_length - 6)), ((0, 0), (0, 6)))
        self.order = rng.permutation(2 * form.frame_length)
        sent = encode(self.data)[:, self.order]
        super().__init__(rng, form, frames, 2 * sent[:, ::2] + sent[:, 1::2], **channel)

    def lost(self, llrs):
        return np.mean((wifi.viterbi(llrs[:, np.argsort(self.order)]) != self.data).any(axis=1))


def snr_for(rate_at, rate, snr_db):
    """Where the falling curve rate_at(snr_db) crosses `rate`, looked for in steps of 1 dB."""
    def excess(snr):
        return np.log((rate_at(snr) + 1e-5) / (rate + 1e-5))

    here = excess(snr_db)
    step = 1 if here > 0 else -1
    for _ in range(20):
        there = excess(snr_db + step)
        if (there > 0) != (here > 0):
            return snr_db + step * here / (here - there)
        snr_db, here = snr_db + step, there
    return snr_db


def resampled(samples, ppm):
    """As sent by a clock that is fast by so much."""
    fine = signal.resample(samples, 8 * len(samples))
    times = 8 * np.arange(int(len(samples) / (1 + ppm * 1e-6)) - 1) * (1 + ppm * 1e-6)
    return ndimage.map_coordinates(fine, [times], order=3).astype(np.complex64)
