# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario's samples, from the modulator to the receiver's input; and the equalizer on them."""

import warnings

import numpy as np
from gnuradio import emmp
from scipy import fft, ndimage

from signals import fading_taps, random_channel, white
from transmission import Transmission, stream_of

FINE = 8  # points a symbol, of the waveform before it is sampled
STEP_PERIOD = 2300  # symbols: a step comes and goes at varying places in the frames


def root_raised(samples, sps, rolloff):
    """Through a root-raised-cosine filter with no delay."""
    size = fft.next_fast_len(len(samples) + int(64 * sps))
    edge = np.clip((abs(fft.fftfreq(size, 1 / sps)) - (1 - rolloff) / 2) / rolloff, 0, 1)
    return fft.ifft(fft.fft(samples, size) * np.cos(np.pi / 2 * edge))[:len(samples)]


def values_at(samples, places, order=3):
    return ndimage.map_coordinates(samples, [places], order=order)


def delayed(samples, count):
    return np.pad(samples, (count, 0))[:len(samples)]


def modulated(sent, fine):
    """Of power 1 while it is on, with symbol k centred on point k * fine."""
    scenario, symbols = sent.scenario, sent.symbols
    if scenario.waveform.endswith("gmsk"):
        steps = (symbols if scenario.waveform == "gmsk" else symbols * np.roll(symbols, 1)).real
        width = fine * np.sqrt(np.log(2)) / (2 * np.pi * scenario.bt)
        frequency = ndimage.gaussian_filter1d(np.repeat(steps, fine), width)
        wave = np.repeat(sent.keying, fine) * np.exp(
            1j * np.pi * scenario.index * np.cumsum(frequency) / fine)
        return np.roll(wave, -fine // 2)
    if scenario.waveform == "pi4dqpsk":
        symbols = np.cumprod(symbols / abs(symbols))
    if fine == 1:
        return symbols * sent.keying
    pulses = np.zeros((sent.length, fine), complex)
    pulses[:, 0] = symbols.real * sent.keying
    pulses[:, fine // 2 * (scenario.waveform == "oqpsk")] += 1j * symbols.imag * sent.keying
    return fine * root_raised(pulses.ravel(), fine, scenario.rolloff)


class Reception:
    """`samples` has a row for each antenna. `delay` is that of the first one's strongest path."""

    def __init__(self, scenario):
        self.scenario, self.sent = scenario, Transmission(scenario)
        self.fine = FINE if scenario.sps > 1 else 1
        self.period = scenario.sps / (1 + 1e-6 * scenario.ppm)  # samples a symbol
        self.first = scenario.late + stream_of(scenario, "clock").random() * scenario.sps * (
            scenario.sps > 1)
        count = scenario.late + int(self.sent.length * self.period)
        self.times = (np.arange(count) - self.first) / self.period  # in symbols
        wave = modulated(self.sent, self.fine)
        waves, delays = zip(*(self.through_paths(wave, index)
                              for index in range(scenario.antennas)))
        self.delay = delays[0]
        carrier = self.carrier()
        samples = np.array([self.disturbed(self.sampled(each) * carrier, index)
                            for index, each in enumerate(waves)])
        self.level = 10 ** (scenario.level_db / 20)
        self.samples = self.level * (samples.real if scenario.is_real else samples)

    def sample_of(self, symbol):
        return self.first + np.asarray(symbol) * self.period

    def stepped(self, kind, times):
        """The size of that kind of step at those times, 0 to 1."""
        is_up = (times - self.scenario.lead) // STEP_PERIOD % 2 == 1
        return self.scenario.step_size * is_up * (self.scenario.step == kind)

    def faded(self, rng, paths, doppler):
        """Each path's gain at each point of the waveform."""
        coarse = fading_taps(rng, paths, self.sent.length // 8 + 2, 8 * doppler)
        times = np.arange(self.sent.length * self.fine) / (8 * self.fine)
        return [np.interp(times, np.arange(len(coarse)), gains) for gains in coarse.T]

    def through_paths(self, wave, antenna):
        scenario, rng = self.scenario, stream_of(self.scenario, f"paths {antenna}")
        gains = random_channel(rng, scenario.paths, scenario.is_real)
        delays = self.fine * np.arange(scenario.paths)
        delays[1:] -= rng.integers(self.fine, size=scenario.paths - 1)
        strongest = delays[np.argmax(abs(gains))] / self.fine
        if scenario.doppler:
            gains = self.faded(rng, scenario.paths, scenario.doppler)
        if scenario.flat_doppler:
            wave = wave * self.faded(rng, 1, scenario.flat_doppler)[0]
        wave = sum(gain * delayed(wave, delay) for gain, delay in zip(gains, delays))
        echo = 0.4 * self.stepped("echo", np.arange(len(wave)) / self.fine)
        return wave + echo * delayed(wave, self.fine), strongest

    def sampled(self, wave):
        if self.fine == 1:
            return np.pad(wave, (self.scenario.late, 0))
        return values_at(wave, self.times * self.fine)

    def carrier(self):
        scenario = self.scenario
        walk = np.cumsum(stream_of(scenario, "carrier").normal(size=self.sent.length))
        phase = (scenario.offset * self.times + self.stepped("phase", self.times)
                 + scenario.phase_noise * np.interp(self.times, np.arange(len(walk)), walk))
        return np.exp(1j * phase) * 10 ** (6 / 20 * self.stepped("gain", self.times))

    def disturbed(self, samples, antenna):
        """Drawn from the end backwards, so that a later start keeps the signal's noise."""
        scenario, count = self.scenario, len(samples)

        def stream(purpose):
            return stream_of(scenario, f"{purpose} {antenna}")

        noise = white(stream("noise"), count) * scenario.sps**0.5 * 10 ** (-scenario.snr_db / 20)
        if scenario.clicks:
            size = 10 ** stream("click size").uniform(0, 1.3)
            hit = stream("click times").random(count) < scenario.clicks
            noise = noise + size * hit * white(stream("clicks"), count)
        samples = samples + noise[::-1]
        if scenario.jammer:
            frequency = stream_of(scenario, "jammer").uniform(-np.pi, np.pi)
            samples += scenario.jammer * np.exp(1j * (frequency * self.times + antenna))
        return (samples + scenario.image * 1j * samples.conj() + scenario.dc
                + 0.5 * self.stepped("dc", self.times))

    def num_taps(self):
        """The channel's length with the pulse; but fewer than are known within 1024 symbols."""
        scenario = self.scenario
        pulse = 0 if scenario.sps == 1 else 10 if scenario.rolloff < 0.2 else 5
        wanted = scenario.paths + (scenario.step == "echo") + pulse + scenario.spare_taps
        known = np.flatnonzero(self.sent.is_known)
        return min(wanted, int(np.sum(known < known[0] + 1024)) - 1) if len(known) else wanted

    def settings(self):
        """The arguments of emmp.equalize, as a user who knows so much would give them."""
        scenario, sent = self.scenario, self.sent
        settings = dict(constellation=list(sent.points), num_taps=self.num_taps(), hop=scenario.hop,
                        sps=self.period if scenario.told_clock else scenario.sps,
                        waveform=scenario.waveform, ar_order=8 * bool(scenario.jammer))
        if scenario.is_trained:
            settings.update(training=sent.pattern,
                            frame_length=scenario.frame * scenario.told_length)
            if scenario.told_starts:
                settings.update(starts=np.round(self.sample_of(sent.starts)).astype(int))
            if scenario.header:
                settings.update(header_constellation=[-1, 1], header_length=scenario.header)
        return settings

    def equalized(self, **mistaken):
        """The result of emmp.equalize, and its warnings."""
        return equalized(self.samples, **{**self.settings(), **mistaken})


def equalized(samples, **settings):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = emmp.equalize(samples, **settings)
    return found, [str(each.message) for each in said if each.category is RuntimeWarning]
