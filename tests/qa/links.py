# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulated links for the equalizer's tests and benchmarks, and scoring against what was sent."""

import numpy as np
from gnuradio import digital, emmp
from scipy import signal, special

from flowgraphs import capture, run
from signals import fading_taps, random_channel, white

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

    def through(self, taps):
        self.taps = np.asarray(taps, complex)
        self.received = signal.lfilter(self.taps, 1, self.received)
        return self

    def fading(self, num_taps, doppler):
        length = len(self.received)
        self.taps = fading_taps(self.rng, num_taps, length, doppler)
        padded = np.concatenate([np.zeros(num_taps), self.received])
        self.received = sum(self.taps[:, i] * padded[num_taps - i:][:length]
                            for i in range(num_taps))
        return self

    def shaped(self, phase=0.0, ppm=0.0, lead=16):
        """Root-raised-cosine pulses at 2 samples a symbol, sampled `phase` symbols late."""
        step = (1 + ppm * 1e-6) / 2
        times = np.arange(int((len(self.received) + 2 * lead) / step)) * step - lead + phase
        padded = np.pad(self.received, 3 * lead)
        nearest = np.round(times).astype(int)
        self.received = sum(padded[nearest + k + 3 * lead] * root_raised_cosine(times - nearest - k)
                            for k in range(-8, 9))
        self.tag_samples = np.round((self.starts + lead - phase) / step).astype(int)
        self.sps = 2
        return self

    def matched(self):
        taps = root_raised_cosine(np.arange(-16, 17) / 2) / 2
        self.received = np.convolve(self.received, taps, "same")
        return self

    def offset(self, rate, phase=0.0):
        turns = np.arange(len(self.received)) * rate / self.sps + phase
        self.received = self.received * np.exp(1j * turns)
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
        self.received = self.received + white(self.rng, len(self.received)) * self.noise_var**0.5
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
        return run(self.equalizer(num_taps, **options), self.received, tags=self.tags(tag_error),
                   outputs=outputs)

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
        sent = self.sent[first:-32]
        start = first + (self.tag_samples[0] // self.sps) - 16
        output = np.pad(result.samples, 16)[start + 16:]
        fit = signal.correlate(output[:len(sent) + 32], sent, "valid")
        delay = np.argmax(abs(fit))
        aligned = output[delay:][:len(sent)] * np.exp(-1j * np.angle(fit[delay]))
        return np.mean(self.decide(aligned) != self.indices[first:-32])


def channel(seed, num_taps=5):
    return random_channel(np.random.default_rng([seed, num_taps]), num_taps)


def llr_calibration(link, result):
    """Each data bit's error probability by its LLR, and whether it is wrong."""
    bits = int(np.log2(len(link.points)))
    llrs = link.framed(result, 1, bits).real[link.is_data][:-8]
    sent = (link.indices[:, None] >> np.arange(bits)[::-1] & 1)[link.is_data][:-8]
    return special.expit(-abs(llrs)).ravel(), ((llrs > 0) != sent).ravel()


def hfdl_errors(name, tag_sample=64):
    """Errors among the 2160 data symbols of an off-air burst."""
    received, sent, pattern = (np.fromfile(capture(f"hfdl-bursts/{file}.cf32"), np.complex64)
                               for file in (f"{name}.rx", f"{name}.sent", "pattern"))
    result = run(emmp.equalizer_cc(digital.constellation_bpsk(), 7, pattern, sps=2), received,
                 tags=[(tag_sample, "corr_est")])
    symbols = result.samples[result.offsets("corr_est")[0]:][:len(sent)]
    return int(np.sum((symbols.real * sent.real <= 0) & (pattern == 0)))
