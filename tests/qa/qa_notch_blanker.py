# SPDX-License-Identifier: GPL-3.0-or-later
"""What the notch and the blanker remove, against the wanted signal and the plain remedies."""

import unittest

import numpy as np
from gnuradio import blocks, emmp, gr
from scipy import signal

import jammers
import nuisances
import wanted_signals
from flowgraphs import run, source, wait_until
from jammers import error_db
from wanted_signals import noise, turns

COUNT = 1 << 16
TIME = np.arange(COUNT)


def through(name, x, **options):
    return run(getattr(emmp, name + ("_cc" if np.iscomplexobj(x) else "_ff"))(**options), x).samples


class Notch(unittest.TestCase):
    def beats_the_remedy(self, case, name, **options):
        self.assertLess(case.error_db(through("notch", case.samples, **options)),
                        case.error_db(case.remedied), name)

    def test_whistles(self):
        for seed, kind in enumerate(nuisances.WHISTLES):
            self.beats_the_remedy(nuisances.whistle(np.random.default_rng(seed), kind), kind)

    def test_combs_hum_and_weak_spurs(self):
        rng = np.random.default_rng(1)
        for name, case in dict(even=nuisances.comb(rng, "8 even", COUNT), hum=nuisances.hum(rng),
                               many=nuisances.comb(rng, "20 uneven", COUNT)).items():
            self.beats_the_remedy(case, name)
        # The noise alone has -34 dB of the weakest spur at its frequency.
        case = nuisances.spurs_on_hydrogen(rng)
        self.assertLess(case.error_db(through("notch", case.samples)), -34)

    def test_a_latency_of_64_ms_at_8_kilosamples(self):
        case = nuisances.whistle(np.random.default_rng(2), "wanders 40 Hz", seconds=4)
        self.beats_the_remedy(case, "wanders", window=512)
        # No sample's output depends on what comes 512 samples later.
        changed = case.samples * (np.arange(len(case.samples)) < 20000 + 512)
        np.testing.assert_array_equal(*(through("notch", x, window=512)[:20000]
                                        for x in (case.samples, changed)))

    def test_only_the_given_lines_go_and_they_are_followed(self):
        rng, time = np.random.default_rng(3), np.arange(4 * COUNT)
        wanted = noise(rng, len(time)) + 3 * turns(0.097 * time) + 3 * turns(-0.3 * time)
        x = wanted + 3 * turns(0.1 * time + 2e-8 * time ** 2)  # it drifts by 1 % of the rate
        for options in dict(freqs=[2 * np.pi * 0.1003]), dict(freqs=[4810, 9000], samp_rate=48000):
            self.assertLess(jammers.power(through("notch", x, **options) - wanted), 0.03)
        self.assertLess(error_db(through("notch", x.real, freqs=[0.2 * np.pi]), wanted.real), -25)

    def test_the_setter_takes_effect_while_it_runs(self):
        x = 0.01 * noise(np.random.default_rng(4), 4096) + turns(TIME[:4096] / 8)
        x += 2 * turns(TIME[:4096] / 4)
        top, notch, probe = gr.top_block(), emmp.notch_cc([1], 8, 4096), blocks.probe_signal_f()
        top.connect(source(x, 8, repeat=True), notch, blocks.complex_to_mag(), probe)
        top.start()
        self.addCleanup(top.wait)
        self.addCleanup(top.stop)
        wait_until(lambda: abs(probe.level() - 2) < 0.1)
        notch.set_freqs([2])
        wait_until(lambda: abs(probe.level() - 1) < 0.1)
        self.assertEqual(notch.freqs(), [2])

    def test_bad_frequencies_are_named_and_change_nothing(self):
        with self.assertRaisesRegex(ValueError, "freqs is 1000; .* for hertz, give samp_rate"):
            emmp.notch_cc([1000])
        notch = emmp.notch_ff([50], 8000)
        for freqs in [50, 4001], [np.nan]:
            with self.assertRaisesRegex(ValueError, "freqs is .* from -4000 to 4000 Hz"):
                notch.set_freqs(freqs)
        self.assertEqual(notch.freqs(), [50])

    def test_noise_and_speech_pass_unchanged(self):
        rng = np.random.default_rng(5)
        for x in (noise(rng, COUNT).astype("c8"),
                  wanted_signals.voice(rng, COUNT, 8000).astype("f4")):
            np.testing.assert_array_equal(through("notch", x), x)


class Blanker(unittest.TestCase):
    def test_no_worse_than_a_threshold(self):
        for seed, kind in enumerate([*nuisances.BURSTS, *nuisances.SPARKS]):
            draw = nuisances.long_bursts if kind in nuisances.BURSTS else nuisances.sparks
            case = draw(np.random.default_rng(seed), kind)
            self.assertLess(case.error_db(through("blanker", case.samples)),
                            case.error_db(case.remedied), kind)

    def test_impulses_that_a_strong_station_hides(self):
        rng = np.random.default_rng(1)
        wanted = 100 * turns(0.1 * TIME) + noise(rng, COUNT)
        x = wanted + 30 * jammers.impulses(rng, COUNT, 0.01)
        self.assertLess(jammers.power(through("blanker", x) - wanted), 0.03)  # of their 9

    def test_pulses_that_the_converter_clips(self):
        rng = np.random.default_rng(10)
        wanted = noise(rng, COUNT)
        x = wanted + 30 * jammers.pulses(rng, COUNT, 200, 0.2, "noise")
        clipped = np.clip(x.view(float), -6, 6).view(complex)
        self.assertLess(error_db(through("blanker", clipped), wanted), -6)

    def test_behind_a_receiver_filter_near_the_best_threshold(self):
        rng = np.random.default_rng(7)
        wanted, taps = noise(rng, COUNT), signal.firwin(101, 0.6)
        bursts = np.convolve(rng.random(COUNT) < 0.001, np.ones(20), "same") * noise(rng, COUNT)
        sent, x = (signal.convolve(y, taps, "same") for y in (wanted, wanted + 10 * bursts))
        self.assertLess(error_db(through("blanker", x), sent),
                        min(error_db(y, sent) for y in jammers.blanked(x)) + 1.5)

    def test_speech_and_keying_stay(self):
        rng = np.random.default_rng(2)
        for wanted in (wanted_signals.voice(rng, COUNT, 48000),
                       wanted_signals.morse(rng, COUNT).real):
            x = wanted_signals.unit(wanted) + 0.03 * rng.normal(size=COUNT)
            self.assertLess(error_db(through("blanker", x), x), -30)


if __name__ == "__main__":
    unittest.main()
