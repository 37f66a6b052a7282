# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulated links for the equalizer's tests and benchmarks, and scoring against what was sent."""

import warnings

import numpy as np
from gnuradio import digital, emmp
from gnuradio.emmp.constellations import as_constellation
from scipy import signal, special

from flowgraphs import capture, run
from signals import fading_taps, random_channel, white

BARKER = np.array([1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1])
PROAKIS_B = np.array([0.407, 0.815, 0.407])
PROAKIS_C = np.array([0.227, 0.46, 0.688, 0.46, 0.227])


def constellation(name):
    def custom(points):
        return digital.constellation_calcdist(list(points), [], 4, 1).base()

    def square(side):
        gray = np.argsort([i ^ i >> 1 for i in range(side)]) * 2 - (side - 1)
        return custom(complex(re, im) for re in gray for im in gray)

    def ring(count, radius):
        return list(radius * np.exp(2j * np.pi * (np.arange(count) + 0.5) / count))

    return {"bpsk": lambda: digital.constellation_bpsk().base(),
            "qpsk": lambda: digital.constellation_qpsk().base(),
            "8psk": lambda: digital.constellation_8psk().base(),
            "16qam": lambda: digital.constellation_16qam().base(),
            "64qam": lambda: square(8),
            "32apsk": lambda: as_constellation("32apsk"),
            "16apsk": lambda: custom(ring(4, 1) + ring(12, 2.7))}[name]()


def root_raised_cosine(times, rolloff=0.35):
    times = times + 1e-9
    return ((np.sin(np.pi * times * (1 - rolloff))
             + 4 * rolloff * times * np.cos(np.pi * times * (1 + rolloff)))
            / (np.pi * times * (1 - (4 * rolloff * times) ** 2)))


class Link:
    """Frames of random data with known symbols among them. Its methods impair `received` in turn.

    `known` is how many symbols begin a frame, or a list of places; 0 gives a blind link.
    """

    def __init__(self, seed, name="qpsk", frames=16, frame=1024, known=64):
        self.rng = np.random.default_rng(seed)
        self.constellation = constellation(name)
        self.points = np.array(self.constellation.points())
        self.scale = np.sqrt(np.mean(abs(self.points) ** 2))
        places = np.arange(known) if np.isscalar(known) else np.array(known)
        indices = self.rng.integers(len(self.points), size=(frames, frame))
        indices[:, places] = indices[0, places]
        self.indices = indices.ravel()
        self.sent = self.points[self.indices]
        pattern = np.zeros(frame, complex)
        pattern[places] = self.sent[places]
        self.training = pattern if len(places) else pattern[:0]
        self.is_data = np.tile(pattern == 0, frames)
        self.frame, self.starts = frame, np.arange(frames) * frame
        self.received = self.sent / self.scale
        self.tag_samples, self.sps, self.noise_var = self.starts, 1, 0
        self.mixture = [(1, 1)]  # the noise: each part's share, and its variance over noise_var

    def with_preamble(self, symbols):
        """These in place of the first known symbols."""
        self.training[:len(symbols)] = symbols
        self.sent = np.where(self.is_data, self.sent, np.tile(self.training, len(self.starts)))
        self.received = self.sent / self.scale
        return self

    def through(self, taps):
        self.taps = np.asarray(taps, complex)
        self.received = signal.lfilter(self.taps, 1, self.received)
        return self

    def to_antennas(self, channels):
        """From here on `received` has a row for each antenna."""
        self.taps = np.asarray(channels, complex)
        self.received = np.array([signal.lfilter(taps, 1, self.received) for taps in self.taps])
        return self

    def fading(self, num_taps, doppler):
        return self.through_moving(fading_taps(self.rng, num_taps, len(self.received), doppler))

    def gaussian_fading(self, amplitudes, sigma):
        """Rayleigh paths with a Gaussian Doppler spectrum; `sigma` is in cycles a symbol."""
        length = len(self.received)
        shape = np.exp(-np.fft.fftfreq(length) ** 2 / (4 * sigma**2))
        gains = np.transpose([np.fft.ifft(white(self.rng, length) * shape) for _ in amplitudes])
        gains /= np.sqrt(np.mean(abs(gains) ** 2, axis=0))
        return self.through_moving(gains * amplitudes / np.linalg.norm(amplitudes))

    def through_moving(self, taps):
        self.taps = taps
        length, num_taps = taps.shape
        padded = np.concatenate([np.zeros(num_taps), self.received])
        self.received = sum(self.taps[:, i] * padded[num_taps - i:][:length]
                            for i in range(num_taps))
        return self

    def shaped(self, phase=0.0, ppm=0.0, lead=16, sps=2):
        """Root-raised-cosine pulses, sampled `phase` symbols late."""
        step = (1 + ppm * 1e-6) / sps
        times = np.arange(int((len(self.received) + 2 * lead) / step)) * step - lead + phase
        padded = np.pad(self.received, 3 * lead)
        nearest = np.round(times).astype(int)
        fractions = np.linspace(-0.5, 0.5, 4097)
        which = np.round((times - nearest + 0.5) * 4096).astype(int)
        self.received = sum(padded[nearest + k + 3 * lead]
                            * root_raised_cosine(fractions - k)[which] for k in range(-8, 9))
        self.tag_samples = np.round((self.starts + lead - phase) / step).astype(int)
        self.sps = sps
        return self

    def matched(self):
        taps = root_raised_cosine(np.arange(-16, 17) / 2) / 2
        self.received = np.convolve(self.received, taps, "same")
        return self

    def offset(self, rate, phase=0.0):
        turns = np.arange(self.received.shape[-1]) * rate / self.sps + phase
        self.received = self.received * np.exp(1j * turns)
        return self

    def phase_noise(self, step):
        """A random walk of `step` radians a symbol that ends where it began, so it can loop."""
        steps = self.rng.normal(0, step / self.sps**0.5, len(self.received))
        self.received = self.received * np.exp(1j * np.cumsum(steps - steps.mean()))
        return self

    def swings(self, share, radians):
        """The carrier swings away for about 3 symbols, at a `share` of them, by up to so much."""
        length = len(self.received)
        peaks = self.rng.uniform(-radians, radians, length) * (self.rng.random(length) < share)
        self.received = self.received * np.exp(1j * np.convolve(peaks, [0.6, 1, 0.6], "same"))
        return self

    def image(self, level_db):
        gain = 10 ** (level_db / 20) * np.exp(2j * np.pi * self.rng.random())
        self.received = self.received + gain * self.received.conj()
        return self

    def skew(self, samples):
        """I lags Q."""
        self.received = np.roll(self.received.real, samples) + 1j * self.received.imag
        return self

    def clipped(self, level):
        """I and Q, at `level` times the signal's amplitude."""
        self.received = np.clip(self.received.view(float), -level, level).view(complex)
        return self

    def in_bursts(self, gap, channels):
        """Each frame after a silence, through its own channel and at its own carrier offset."""
        bursts = []
        for frame, taps in zip(self.received.reshape(-1, self.frame), channels):
            burst = np.convolve(frame, taps)
            turns = self.rng.uniform(0, 7) + self.rng.uniform(-0.03, 0.03) * np.arange(len(burst))
            bursts.append(np.pad(burst * np.exp(1j * turns), (gap, 0)))
        self.tag_samples = np.cumsum([0] + [len(burst) for burst in bursts[:-1]]) + gap
        self.received = np.pad(np.concatenate(bursts), (0, gap))
        return self

    def noise(self, snr_db):
        """White; snr_db is the energy of a symbol over the noise's density."""
        self.noise_var = self.sps * 10 ** (-snr_db / 10)
        noise = white(self.rng, self.received.size).reshape(self.received.shape)
        self.received = self.received + noise * self.noise_var**0.5
        return self

    def impulses(self, share, over_db):
        """On a `share` of the samples, `over_db` above the noise."""
        length, gain = len(self.received), 10 ** (over_db / 10)
        self.mixture = [(1 - share, 1), (share, 1 + gain)]
        hits = white(self.rng, length) * (self.rng.random(length) < share)
        self.received = self.received + hits * (gain * self.noise_var) ** 0.5
        return self

    def white_jammer(self, over_db):
        """From one direction, at each antenna."""
        antennas, length = self.received.shape
        direction = np.exp(2j * np.pi * self.rng.random((antennas, 1)))
        self.received = self.received + direction * white(self.rng, length) * 10 ** (over_db / 20)
        return self

    def jammer(self, over_db, poles, first=0):
        """AR noise with these poles, or a tone if the one pole lies on the unit circle."""
        length = len(self.received)
        if np.isclose(abs(poles[0]), 1, rtol=0, atol=1e-9):
            wave = poles[0] ** np.arange(length)
        else:
            wave = signal.lfilter([1], np.poly(poles), white(self.rng, length + 20000))[20000:]
        wave = wave * 10 ** (over_db / 20) / np.sqrt(np.mean(abs(wave) ** 2))
        self.received = self.received + wave * (np.arange(length) >= first)
        return self

    def tags(self, error=0):
        samples = np.maximum(0, self.tag_samples + error * self.sps)
        return [(sample, "corr_est", index) for index, sample in enumerate(samples)
                if len(self.training)]

    def equalizer(self, num_taps, **options):
        return emmp.equalizer_cc(self.constellation, num_taps, self.training, sps=self.sps,
                                 **options)

    def equalize(self, num_taps, tag_error=0, outputs=1, **options):
        rows = np.atleast_2d(self.received)
        return run(self.equalizer(num_taps, antennas=len(rows), **options), *rows,
                   tags=self.tags(tag_error), outputs=outputs)

    def on_arrays(self, num_taps, **options):
        """What emmp.equalize makes of it, less its warnings."""
        options.setdefault("starts", self.tag_samples if len(self.training) else None)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            return emmp.equalize(self.received, self.constellation, num_taps, self.training,
                                 sps=self.sps, **options)

    def places(self, found):
        """Where each sent symbol is in emmp.equalize's output, going by the frames' starts."""
        expected = np.round(self.tag_samples / self.sps).astype(int)
        starts = found.starts
        if len(starts) != len(expected):
            starts = starts[abs(expected[:, None] - starts).argmin(1)] if len(starts) else expected
        places = (starts[:, None] + np.arange(self.frame)).ravel()
        return np.minimum(places, len(found.symbols) - 1)

    def array_wrong(self, found):
        """As `wrong`, for emmp.equalize. Blind, at the one rotation and delay that fit best, and
        less the first and last 32 symbols."""
        if len(self.training):
            wrong = (self.decide(found.symbols[self.places(found)]) != self.indices) & self.is_data
            wrong[-8:] = False
            return wrong
        start = round(self.tag_samples[0] / self.sps)
        return np.pad(self.decide(aligned(found.symbols, self.sent[32:-32], start + 32))
                      != self.indices[32:-32], 32)

    def array_ser(self, num_taps, **options):
        return self.array_wrong(self.on_arrays(num_taps, **options)).sum() / self.is_data.sum()

    def framed(self, result, port=0, width=1):
        """The output in the order sent, each frame read from its tag; NaN where there is none."""
        out = np.full((len(self.sent), width), np.nan, complex)
        values = result.outputs[port].reshape(-1, width)
        for tag in result.port_tags[port]:
            if tag.key == "corr_est" and tag.value >= 0:
                part = values[tag.offset // width:][:self.frame]
                out[self.starts[tag.value]:][:len(part)] = part
        return out

    def decide(self, symbols):
        """The index of the nearest point; -1 for NaN."""
        nearest = np.argmin(abs(symbols[:, None] - self.points), axis=1)
        return np.where(np.isnan(symbols), -1, nearest)

    def wrong(self, result):
        """Which data symbols are in error. The last few, whose echoes are cut off, do not count."""
        wrong = (self.decide(self.framed(result)[:, 0]) != self.indices) & self.is_data
        wrong[-8:] = False
        return wrong

    def ser(self, result):
        return self.wrong(result).sum() / self.is_data.sum()

    def blind_ser(self, result, first=4096):
        """From symbol `first` on, at the one rotation and delay that fit best."""
        start = first + int(self.tag_samples[0] / self.sps)
        symbols = aligned(result.samples, self.sent[first:-32], start)
        return np.mean(self.decide(symbols) != self.indices[first:-32])


def best_fit(output, sent, start, reach=16):
    """Where `sent` lies in `output`, within `reach` of `start`, and its gain there."""
    near = np.pad(output, (reach, len(sent) + 2 * reach))[start:][:len(sent) + 2 * reach]
    fit = signal.correlate(near, sent, "valid") / np.vdot(sent, sent)
    best = np.argmax(abs(fit))
    return start + best - reach, fit[best]


def aligned(output, sent, start, reach=16, turn=True):
    """The stretch of `output` that holds `sent`, turned to match it unless `turn` is off."""
    place, gain = best_fit(output, sent, start, reach)
    symbols = np.pad(output, (reach, len(sent) + reach))[place + reach:][:len(sent)]
    return symbols * np.exp(-1j * np.angle(gain)) if turn else symbols


def channel(seed, num_taps=5):
    return random_channel(np.random.default_rng([seed, num_taps]), num_taps)


def multipath(seed, name="qpsk", frames=6, **options):
    """A Link over 3 to 5 random taps."""
    return Link(seed, name, frames, **options).through(channel(seed, 3 + seed % 3))


def on_hf(link, snr_db):
    """The ITU poor channel at 2400 Bd: two paths 2 ms apart, each with 1 Hz of spread."""
    return link.gaussian_fading([1, 0, 0, 0, 0, 1], 0.5 / 2400).noise(snr_db)


def slicer_errors(link):
    """Among the data of a link that has no echo and no carrier offset."""
    return np.sum((link.decide(link.received * link.scale) != link.indices) & link.is_data)


def matched_filter_ser(link):
    """Of square QAM through moving taps, if each symbol had all its echoes and no neighbours."""
    side = len(link.points) ** 0.5
    snrs = np.sum(abs(link.taps[link.is_data]) ** 2, axis=1) / link.noise_var
    each_arm = (1 - 1 / side) * special.erfc(np.sqrt(1.5 * snrs / (side**2 - 1)))
    return np.mean(1 - (1 - each_arm) ** 2)


def spoilt_burst_lengths(seed):
    """Of clean bursts of every length from 100 to 700, those that have an error."""
    link, lengths = Link(seed, frames=601, frame=700), np.arange(100, 701)
    parts = [np.pad(np.convolve(frame[:length], channel(1000 * seed + length, 3)), (200, 0))
             for frame, length in zip(link.received.reshape(601, -1), lengths)]
    link.tag_samples = np.cumsum([200] + [len(part) for part in parts[:-1]])
    link.received = np.pad(np.concatenate(parts), (0, 200))
    found = link.noise(30).on_arrays(5)
    wrong = (link.decide(found.symbols[link.places(found)]) != link.indices).reshape(601, -1)
    return [int(length) for row, length in zip(wrong, lengths) if row[:length].any()]


def with_bare_carrier(seed, name, length):
    """A burst whose training is so many equal symbols, and then a sync word of 32."""
    link = Link(seed, name, frames=1, frame=1000, known=length + 32)
    link.with_preamble(np.full(length, link.points[0])).through(channel(seed, 3))
    link.received, link.tag_samples = np.pad(link.received, 200), link.tag_samples + 200
    return link


def hops(link, found):
    """Each estimate of a trained link, with the real symbol error rate of the data in its hop."""
    places, wrong = link.places(found)[link.is_data], link.array_wrong(found)[link.is_data]
    which = np.searchsorted([each["offset"] for each in found.estimates], places, "right") - 1
    return [(found.estimates[index], wrong[which == index].mean())
            for index in np.unique(which[which >= 0])]


def wrong_in_silence(estimate, ser):
    return estimate["em_status"] == "converged" and ser > max(0.02, 10 * estimate["expected_ser"])


def llr_calibration(link, result):
    """Each data bit's error probability by its LLR, and whether it is wrong."""
    bits = int(np.log2(len(link.points)))
    llrs = link.framed(result, 1, bits).real[link.is_data][:-8]
    sent = (link.indices[:, None] >> np.arange(bits)[::-1] & 1)[link.is_data][:-8]
    return special.expit(-abs(llrs)).ravel(), ((llrs > 0) != sent).ravel()


def hfdl_burst(name):
    """An off-air burst at 2 samples a symbol from sample 64 on, what was sent, and the training."""
    return [np.fromfile(capture(f"hfdl-bursts/{file}.cf32"), np.complex64)
            for file in (f"{name}.rx", f"{name}.sent", "pattern")]


def hfdl_errors(name, tag_sample=64):
    """Errors among the burst's 2160 data symbols."""
    received, sent, pattern = hfdl_burst(name)
    result = run(emmp.equalizer_cc(digital.constellation_bpsk(), 7, pattern, sps=2), received,
                 tags=[(tag_sample, "corr_est")])
    symbols = result.samples[result.offsets("corr_est")[0]:][:len(sent)]
    return int(np.sum((symbols.real * sent.real <= 0) & (pattern == 0)))
