# SPDX-License-Identifier: GPL-3.0-or-later
"""emmp analyze and emmp clean with --reference."""

import re
import unittest

import numpy as np
from gnuradio.emmp.cli.delay_doppler import DelayDoppler
from gnuradio.emmp.cli.windows import Window
from scipy.io import wavfile

import signals
from commands import RATE, CommandTest
from flowgraphs import capture
from interference import coloured, leak, power_db
from long_links import fm_station, sound
from radio_link import RadioLink
from unrelated import TwoAntennas

LENGTH = 50000
TAPS = np.array([0.1, 0, 0, 0, 0.05j])  # a delay spread of 1.6 samples


def figure(text, label):
    return float(re.search(rf"\n  {label} +([-+.\d]+)", text)[1])


class Analyze(CommandTest):
    def setUp(self):
        super().setUp()
        self.rng = np.random.default_rng(7)
        self.period = signals.white(self.rng, 2273)
        link = RadioLink(TAPS, 1500, 2 * np.pi * 1234 / RATE, 1, slip=1)
        self.received = self.store(link.receive(self.rng, np.tile(self.period, 22)))
        self.sent = self.store(self.period, "sent.cf32")

    def test_a_short_reference_gives_the_channel_and_the_offsets(self):
        out, err = self.emmp("analyze", self.received, "--reference", self.sent, "--plot", "a.png")
        for label, value, within in [("locked", 100, 0), ("SNR", 20, 0.4), ("delay", 1499.5, 0.3),
                                     ("delay spread", 1.6, 0.11), ("carrier", 1234, 1),
                                     ("sample clock", 20, 1), ("DC", -19, 0.2)]:
            self.assertAlmostEqual(figure(out, label), value, delta=within, msg=label)
        self.assertIn("repeating every 2273 samples", out)
        paths = np.array(re.findall(r"(\S+) samples +(\S+) dB +(\S+) deg", out), float)
        np.testing.assert_allclose(paths, [[0, -20, 0], [4, -26, 90]], atol=2)
        self.assertEqual(err, "emmp: wrote a.png\n")
        self.assertGreater((self.folder / "a.png").stat().st_size, 30000)

    def test_an_echo_outside_the_taps_is_named_and_more_taps_find_it(self):
        sent = signals.white(self.rng, LENGTH)
        received = sent + 0.5j * np.roll(sent, 3000) + 0.03 * signals.white(self.rng, LENGTH)
        words = self.store(received, "far.cf32"), "--reference", self.store(sent, "long.cf32")
        self.assertRegex(self.emmp("analyze", *words)[0],
                         "a path at 3000 samples, of -[56].. dB, lies outside .* --taps 4096")
        self.assertIn("lies outside the 32 taps", self.emmp("analyze", *words, "--json")[1])
        out, _ = self.emmp("analyze", *words, "--taps", "4096", "--plot", "far.png")
        self.assertRegex(out, r"\+3000 samples +-6.0 dB +\+90 deg")
        self.assertNotIn("outside", out)

    def test_a_second_receiver_serves_as_the_reference(self):
        station = fm_station(self.rng, LENGTH)
        first, second = (self.store(np.roll(station, delay) + 0.1 * signals.white(self.rng, LENGTH),
                                    f"{delay}.cf32") for delay in (1234, 0))
        for line in self.lines(first, "--reference", second)[:-1]:
            self.assertEqual((line["path_delay"], line["delay_spread"]), (1234, 0))
            self.assertAlmostEqual(line["channel"]["reference_snr_db"], 20, delta=1)
            self.assertEqual(len(line["channel"]["chan_taps_std"]), 32)

    def test_the_map_shows_a_weak_moving_path_beside_a_carrier_offset(self):
        hop, times = 512, np.arange(200 * 512)
        sent = signals.white(self.rng, len(times))
        moving = 0.003 * np.roll(sent, 9) * np.exp(2j * np.pi * times / (8 * hop))
        received = ((np.roll(sent, 2) + moving) * np.exp(0.01j * times)
                    + 0.1 * signals.white(self.rng, len(times)))
        scattering = DelayDoppler(16, hop, np.ones(256), "")
        for found in sound(received, sent, 16, hop, tap_prior=False):
            window = Window(found["offset"], found["offset"] + hop)
            window.values = found
            scattering.add(window)
        levels = 10 * np.log10(scattering.powers())
        self.assertAlmostEqual(levels[128, 2], 0, delta=0.1)
        levels[:, 2] = -100
        self.assertEqual(np.unravel_index(levels.argmax(), levels.shape), (128 + 256 // 8, 9))
        self.assertAlmostEqual(levels.max(), 20 * np.log10(0.003), delta=2)

    def test_a_zadoff_chu_reference_is_said_to_be_ambiguous(self):
        period = np.exp(-1j * np.pi * 5 * np.arange(1000) ** 2 / 1000)
        received = RadioLink(np.ones(1), 70).receive(self.rng, np.tile(period, 9))
        out, _ = self.emmp("analyze", self.store(received, "zc_rx.cf32"), "--rate", "1M",
                           "--reference", self.store(period, "zc.cf32"))
        self.assertRegex(out, "ambiguous .* -5000 Hz")

    def test_json_has_a_line_for_each_window_of_a_pipe(self):
        lines = self.lines("-", "--format", "cf32", "--reference", self.sent, "--taps", "12",
                           stdin=(self.folder / self.received).read_bytes())
        self.assertEqual([line["offset"] for line in lines], list(range(0, 50005, 4096)))
        for line in lines:
            self.assertEqual(len(line["channel"]["chan_taps"]), 12)
            self.assertAlmostEqual(line["path_delay"], 1500 - 20e-6 * (line["offset"] + 2048),
                                   delta=0.1)

    def test_what_cannot_work_is_refused(self):
        other = self.store(signals.white(self.rng, 999), "other.cf32")
        fast = self.store(self.period, "b_433.92M_1000k.cfile")
        silent = self.store([0] * 99, "0.cf32")
        for pattern, words in [
                ("other.cf32 explains nothing .* --max-delay", ["--reference", other, "--plot"]),
                ("the same rate", ["--reference", fast]), ("silent", ["--reference", silent]),
                ("must be a file", ["--reference", "-"]),
                ("lost.cf32", ["--reference", "lost.cf32"]),
                ("cannot go with --signals", ["--reference", other, "--signals"]),
                ("to 256 without --reference", ["--taps", "257"]),
                ("--max-delay needs --reference", ["--max-delay", "5"])]:
            self.refused(pattern, "analyze", self.received, *words)

    def test_a_real_amplifier(self):
        out, _ = self.emmp("analyze", capture("amplifier/train_output.csv"), "--rate", "800M",
                           "--reference", capture("amplifier/train_input.csv"))
        self.assertEqual(figure(out, "locked"), 100)
        self.assertAlmostEqual(figure(out, "SNR"), 27, delta=0.7)
        self.assertAlmostEqual(figure(out, "delay"), 0, delta=1)


class Clean(CommandTest):
    def setUp(self):
        super().setUp()
        self.rng = np.random.default_rng(8)

    def test_two_noise_antennas_one_of_them_late(self):
        wanted = signals.white(self.rng, LENGTH)
        first, second = coloured(self.rng, LENGTH), signals.white(self.rng, LENGTH)
        received = wanted + leak(self.rng, first, 4, 30) + leak(self.rng, second, 4, 25)
        out, _ = self.emmp("clean", self.store(received), "out", "--taps", "16",
                           "--reference", self.store(first, "a.cf32"),
                           "--reference", self.store(np.roll(second, 300), "b.cf32"))
        samples, meta = self.sigmf("out")
        self.assertEqual(len(samples), LENGTH)
        self.assertLess(power_db((samples - wanted)[8192:-300]), -23)
        self.assertAlmostEqual(figure(out, "cancelled"), power_db(received) - power_db(samples),
                               delta=0.1)
        self.assertEqual(meta["global"]["emmp:references"], ["a.cf32", "b.cf32"])
        self.assertAlmostEqual(meta["annotations"][5]["emmp:cancellation_db"], 31.2, delta=1)

    def test_broadband_only_spares_the_stations(self):
        site = TwoAntennas(self.rng, LENGTH, 1)
        self.emmp("clean", self.store(site.main), "out", "--taps", "8", "--broadband-only",
                  "--reference", self.store(site.second, "second.cf32"))
        self.assertLess(site.loss_db(self.sigmf("out")[0], 20000), 3)

    def test_an_echo_in_one_channel_of_a_wav_file(self):
        near, far = 0.01 * signals.white(self.rng, LENGTH, True), coloured(self.rng, LENGTH, True)
        both = np.column_stack([near + np.roll(leak(self.rng, far, 8, -20), 900), far / 8])
        wavfile.write(self.folder / "call.wav", 8000, both.astype(np.float32))
        self.emmp("clean", "call.wav", "out", "--channel", "0", "--reference", "call.wav",
                  "--reference-channel", "1")
        samples, _ = self.sigmf("out")
        self.assertLess(power_db((samples - near)[8192:]) - power_db(near), -24)

    def test_a_real_amplifier(self):
        for words, least in [([], 25.5), (["--nonlinear"], 31)]:
            self.emmp("clean", capture("amplifier/train_output.csv"), "out", "--taps", "16",
                      "--reference", capture("amplifier/train_input.csv"), *words)
            notes = self.sigmf("out")[1]["annotations"]
            self.assertGreater(min(note["emmp:cancellation_db"] for note in notes), least)

    def test_what_cannot_work_is_refused(self):
        one, other = (self.store(signals.white(self.rng, 9000), f"{n}.cf32") for n in "ab")
        for pattern, words in [
                ("explains nothing", ["out", "--reference", other]),
                ("is an input", [other, "--reference", other]),
                ("--taps is 4000; .* to 3276", ["out", "--reference", other, "--taps=4000",
                                                "--nonlinear"]),
                ("the most is 4", ["out", *["--reference", other] * 5]),
                ("--nonlinear needs --reference", ["out", "--nonlinear"])]:
            self.refused(pattern, "clean", one, *words)


if __name__ == "__main__":
    unittest.main()
