# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM receiver on arrays, against what was sent and the receiver that knows the channel."""

import unittest
import zlib
from dataclasses import replace

import numpy as np
from gnuradio import emmp

from flowgraphs import capture
from ofdm_links import (BPSK, QPSK, CodedLink, Format, Link, any_format, encode, gaussian,
                        narrow_noise, resampled, stock_format, tone, wifi)

STOCK = stock_format()


def seeded(*seed):
    return np.random.default_rng(seed)


class Reception(unittest.TestCase):
    def assert_near_known(self, link, snr_db, within_db=1, **options):
        frames = link.frames(snr_db, **options)
        self.assertEqual(len(frames), len(link.starts))
        allowed = link.wrong(link.known_llrs(snr_db - within_db)).sum()
        self.assertLessEqual(link.wrong(link.payload_llrs(frames)).sum(),
                             allowed + 2 * np.sqrt(allowed))
        return frames

    def test_random_formats(self):
        for seed in range(12):
            with self.subTest(seed):
                rng, bits = seeded(1, seed), (1, 2, 4, 6)[seed % 4]
                form = any_format(rng, wifi.constellation(bits))
                link = Link(rng, form, 4, gap=3 * (seed % 3 > 0))
                self.assert_near_known(link, 12 + 3 * bits)

    def test_the_longest_fft_and_a_dense_channel(self):
        for fft_len, paths in (8192, 6), (1024, 100):
            with self.subTest(fft_len):
                rng = seeded(2)
                link = Link(rng, any_format(rng, wifi.constellation(4), fft_len, 4), 1, paths=paths)
                self.assert_near_known(link, 24, within_db=1.5)

    def test_strong_and_noiseless_frames_at_any_level(self):
        for words, snr_db, level in (2, 45, 1e-12), (1, 45, 1), (2, 200, 1e9):
            with self.subTest(words=words, snr_db=snr_db):
                link = Link(seeded(3), replace(STOCK, sync_words=STOCK.sync_words[:words]), 30)
                frames = emmp.equalize_ofdm(link.samples(snr_db) * level, **vars(link.form))
                self.assertLess(link.ser(link.payload_llrs(frames)), 1e-3)

    def test_one_sync_word_and_no_pilots_leave_no_doubt_of_the_frequency(self):
        rng = seeded(4)
        form = any_format(rng, wifi.constellation(4), 512, 6)
        form = replace(form, sync_words=form.sync_words[:1], pilot_carriers=[], pilot_symbols=[])
        self.assert_near_known(Link(rng, form, 12), 21)

    def test_long_frames_in_fading_and_phase_noise(self):
        for channel in dict(doppler=3e-4), dict(phase_noise=0.1):
            with self.subTest(**channel):
                self.assert_near_known(Link(seeded(5), stock_format(symbols=120), 3, **channel), 20,
                                       within_db=1.5)

    def test_a_band_that_fades_out_and_in_keeps_its_phase(self):
        link = Link(seeded(14), stock_format(symbols=150), 25, doppler=3e-4)
        agreement = link.agreement(link.payload_llrs(self.assert_near_known(link, 20)))
        self.assertLess(np.mean(agreement < -14), 1e-4)

    def test_the_clock_is_followed_beyond_the_prefix(self):
        link = Link(seeded(6), stock_format(symbols=700), 1, gap=1)
        [frame] = emmp.equalize_ofdm(resampled(link.samples(25), 400), **vars(link.form))
        self.assertLess(link.ser(link.payload_llrs([frame])), link.ser(link.known_llrs(24)) + 1e-3)
        self.assertAlmostEqual(np.median([each["clock_offset_ppm"] for each in frame.estimates]),
                               400, delta=5)

    def test_frames_of_unknown_length_end_where_they_do(self):
        for gap, length in (0, 432), (3, 432), (0, 2000), (3, 401):
            with self.subTest(gap=gap, length=length):
                link = Link(seeded(7), replace(STOCK, frame_length=length), 8, gap=gap, paths=1)
                frames = self.assert_near_known(link, 20, frame_length=0)
                self.assertEqual({len(frame.llrs) for frame in frames}, {48 + 2 * length})

    def test_a_frame_that_is_cut_short_says_so_and_hides_no_other(self):
        link = Link(seeded(8), STOCK, 6, paths=1)
        frames = self.assert_near_known(link, 20, frame_length=4800)
        for frame in frames:
            self.assertEqual((len(frame.llrs), frame.estimates[-1]["em_status"]),
                             (48 + 9600, "unlocked"))
            self.assertFalse(frame.llrs[48 + 864 + 96:].any())

    def test_a_dropout_or_an_impulse_spoils_only_its_symbol(self):
        link = Link(seeded(9), stock_format(wifi.constellation(4)), 1, paths=1)
        for harm in np.zeros(80), 300 * gaussian(seeded(9), 80):
            samples = link.samples(25)
            samples[link.starts[0] + 480:][:80] = harm
            [frame] = emmp.equalize_ofdm(samples, **vars(link.form))
            agreement = link.agreement(link.payload_llrs([frame])).reshape(9, -1)
            self.assertGreater(np.delete(agreement, 3, axis=0).min(), 0)
            self.assertGreater(agreement[3].min(), -2)

    def test_a_tone_is_cancelled(self):
        for level_db in -15, 20:
            with self.subTest(level_db):
                jammed, free = (Link(seeded(10), STOCK, 15, jammer=jammer, jammer_db=level_db)
                                for jammer in (tone, None))
                frames = jammed.frames(25)
                self.assertLess(jammed.ser(jammed.payload_llrs(frames)),
                                free.ser(free.known_llrs(23.5)))
                frequency = np.angle(jammed.jamming[1] / jammed.jamming[0])
                for frame in frames:
                    self.assertAlmostEqual(frame.estimates[0]["line_freqs"][0], frequency, 3)

    def test_the_payload_may_have_another_level_than_its_constellation(self):
        link = Link(seeded(11), stock_format(wifi.constellation(4)), 20)
        for factor in 0.5, 2:
            self.assert_near_known(link, 25, constellation=factor * wifi.constellation(4))

    def test_noise_and_spurs_give_no_frame(self):
        rng, count = seeded(12), 1 << 15
        for words in STOCK.sync_words, wifi.sync_words():
            for other in [0, 30, 1000 * tone(rng, count), 30 * narrow_noise(rng, count),
                          *(10 * np.resize(gaussian(rng, period), count)
                            for period in (16, 64, 64, 64, 64, 80))]:
                self.assertEqual(
                    emmp.equalize_ofdm(gaussian(rng, count) + other, "qpsk", sync_words=words), [])

    def test_priors_help_and_are_not_in_the_output(self):
        link = CodedLink(seeded(13), STOCK, 40, doppler=1e-4)
        frames = link.frames(9)
        sent = np.hstack([link.header, link.bits_of(link.indices)])
        truth = [30.0 * (2 * sent[np.argmin(abs(link.starts - frame.start))] - 1)
                 for frame in frames]
        helped = link.frames(9, prior_llrs=truth)
        self.assertEqual(len(helped), len(frames))
        before, after = (link.ser(link.payload_llrs(each)) for each in (frames, helped))
        self.assertLess(after, before)
        self.assertGreater(after, 0.8 * link.ser(link.known_llrs(9)))
        with self.assertRaisesRegex(ValueError, "length of prior_llrs is 3; it must be"):
            link.frames(9, prior_llrs=[1, 2, 3])


class Estimates(unittest.TestCase):
    def test_they_are_in_the_units_of_the_input(self):
        link, taps = Link(seeded(20), STOCK, 1, paths=1), 0.01 * np.array([1, 0, 0.5j, 0, 0, -0.3])
        noise = 1e-2 * gaussian(seeded(21), len(link.noise))
        [frame] = emmp.equalize_ofdm(np.convolve(link.samples(200), taps)[:len(noise)] + noise,
                                     **vars(STOCK))
        [found] = frame.estimates
        self.assertEqual((frame.start, found["em_status"]), (link.starts[0], "converged"))
        self.assertAlmostEqual(found["freq_offset"], link.offsets[0], 4)
        self.assertAlmostEqual(found["noise_var"], 1e-4, delta=1.5e-5)
        turned = taps * np.exp(-1j * link.offsets[0] * np.arange(6))
        turned *= np.exp(1j * np.angle(found["chan_taps"][0]))
        np.testing.assert_allclose(found["chan_taps"], turned, atol=2e-4)
        used = found["carrier_noise"] > 0
        self.assertEqual(list(np.flatnonzero(used) - 32), [*range(-26, 0), *range(1, 27)])
        gains = np.fft.fftshift(np.fft.fft(turned, 64))[used]
        np.testing.assert_allclose(found["carrier_gains"][used], gains, atol=5e-4)
        self.assertAlmostEqual(
            found["snr_db"], 10 * np.log10(np.mean(abs(gains) ** 2) * link.energy * 64 / 1e-4),
            delta=0.7)
        self.assertLess(np.std(frame.symbols[48:] - QPSK[link.indices[0]]), 0.2)
        self.assertLess(np.std(frame.symbols[:48] - BPSK[link.header[0]]), 0.2)

    def test_narrow_noise_shows_on_its_carriers(self):
        def jammer(rng, count):
            return narrow_noise(rng, count, 0.95)

        link = Link(seeded(22), stock_format(symbols=25), 10, jammer=jammer, offset=0)
        found = np.median([each.estimates[0]["carrier_noise"] for each in link.frames(15)], axis=0)
        true = np.fft.fftshift(64 * link.jamming_var()[0] + link.noise_var(15))
        self.assertGreater(true.max() / true.min(), 100)
        self.assertLess(np.median(abs(10 * np.log10(found / true, where=found > 0,
                                                    out=np.zeros(64)))[found > 0]), 1.5)

    def test_llrs_and_the_expected_ser_are_calibrated(self):
        link = Link(seeded(23), STOCK, 60)
        frames = link.frames(12)
        agreement = link.agreement(link.payload_llrs(frames))
        self.assertAlmostEqual(np.sum(1 / (1 + np.exp(abs(agreement)))) / np.sum(agreement < 0), 1,
                               delta=0.15)
        expected = np.mean([frame.estimates[0]["expected_ser"] for frame in frames])
        self.assertAlmostEqual(expected / link.ser(link.payload_llrs(frames)), 1, delta=0.2)


def odd_case(seed):
    """A format at the limits of what is allowed, and its frames with pieces spoilt."""
    rng = seeded(40, seed)
    size = int(rng.choice([8, 9, 16, 31, 64, 100]))
    active = list(rng.permutation(size)[:rng.integers(4, size + 1)] - size // 2)
    pilots = [active[:1]] * rng.integers(2)
    maps = [active[1:], active[1:rng.integers(1, len(active))]][:rng.integers(1, 3)]
    words = np.zeros((rng.choice([1, 2, 5, 16]), size), complex)
    words[:, np.array(active) + size // 2] = gaussian(rng, len(words), len(active))
    form = Format(wifi.constellation(rng.choice([1, 2, 4])), size,
                  int(rng.choice([0, 1, size // 4, size])), maps, pilots, [[1]] * len(pilots),
                  list(words), int(len(active) * rng.uniform(0.3, 70)), int(rng.choice([0, 1, 16])))
    samples = Link(rng, form, 3, paths=rng.choice([1, 3]), doppler=rng.choice([0, 2e-3]),
                   gap=rng.choice([0, 3]), offset=1).samples(rng.choice([10, 30, 200]))
    for _ in range(rng.integers(4)):
        piece = samples[rng.integers(len(samples)):][:int(2 ** rng.uniform(0, 10))]
        piece[:] = piece * rng.choice([0, 1e-3, 1e3, 1e9, np.nan]) + rng.choice([0, 30])
    return samples, replace(form, frame_length=form.frame_length * int(rng.integers(3)))


class Arguments(unittest.TestCase):
    def test_odd_formats_and_spoilt_samples_give_finite_output(self):
        found = 0
        for seed in range(60):
            samples, form = odd_case(seed)
            for frame in emmp.equalize_ofdm(samples, **vars(form)):
                found += 1
                values = [value for each in frame.estimates for key, value in each.items()
                          if key != "em_status"]
                self.assertTrue(np.isfinite(np.hstack([frame.llrs, frame.symbols, *values])).all(),
                                seed)
                if form.frame_length:
                    self.assertEqual(len(frame.llrs),
                                     form.header_length + form.bits * form.frame_length, seed)
        self.assertGreater(found, 60)

    def test_bad_ones_are_named(self):
        for options, error, text in [
                (dict(fft_len=16384), ValueError, "fft_len is 16384; it must be from 8 to 8192"),
                (dict(cp_len=65), ValueError, "cp_len is 65"),
                (dict(fft_len=64.5), TypeError, "fft_len is 64.5"),
                (dict(occupied_carriers=[[1, 64]]), ValueError, "occupied_carriers is 64"),
                (dict(occupied_carriers=[[1, -63]]), ValueError, "carrier -63 is twice"),
                (dict(occupied_carriers=[[]]), ValueError, "occupied_carriers is empty"),
                (dict(occupied_carriers=[6, 7]), ValueError, "carrier 7 is in occupied_carriers"),
                (dict(occupied_carriers="all"), TypeError, "it must be a list of lists"),
                (dict(pilot_carriers=[[7]]), ValueError, "pilot_symbols is 4; it must be 1"),
                (dict(pilot_symbols=()), ValueError, "pilot_symbols is empty"),
                (dict(sync_words=()), ValueError, "number of sync_words is 0"),
                (dict(sync_words=[[1] * 63]), ValueError, "length of a sync word is 63"),
                (dict(sync_words=[[np.nan] * 64]), ValueError, "sync word is not finite"),
                (dict(sync_words=[[0] * 64]), ValueError, "that are not 0 is 0"),
                (dict(constellation=[1, -1, 1j]), ValueError, "points of the constellation is 3"),
                (dict(frame_len=3), TypeError, "there is no option 'frame_len'")]:
            with self.subTest(text), self.assertRaisesRegex(error, text):
                emmp.equalize_ofdm(np.zeros(10), **{"constellation": "qpsk", **options})

    def test_short_and_silent_arrays(self):
        for samples in [], [1], np.zeros(5000), np.full(5000, 1e-42), np.full(5000, np.nan):
            self.assertEqual(emmp.equalize_ofdm(samples, "qpsk"), [])


def wifi_frame(rng, field, payload):
    """As the standard's transmitter makes it; the preamble is put together in time."""
    def carriers(bits, count, sent):
        coded = encode(bits[None])[0]
        coded = coded[np.resize(sent, len(coded)) == 1].reshape(-1, 48 * count)
        placed = np.empty_like(coded)
        placed[:, wifi.interleaving(count)] = coded
        return wifi.constellation(count)[placed.reshape(-1, count) @ 2 ** np.arange(count)[::-1]]

    rate, count, sent = wifi.RATES[field]
    data = payload + zlib.crc32(payload).to_bytes(4, "little")
    signal = np.r_[[int(each) for each in field], 0, len(data) >> np.arange(12) & 1]
    bits = np.r_[np.zeros(16, int), np.unpackbits(np.frombuffer(data, "u1"), bitorder="little")]
    tail = len(bits)
    bits = np.pad(bits, (0, 6 + -(tail + 6) % (4 * rate)))
    state = [1, *rng.integers(2, size=6)]
    for place in range(len(bits)):
        state.append(state[-7] ^ state[-4])
        bits[place] ^= state[-1]
    bits[tail:tail + 6] = 0
    values = np.r_[carriers(np.r_[signal, signal.sum() % 2, [0] * 6], 1, wifi.HALF),
                   carriers(bits, count, sent)]
    bodies = np.fft.ifft(stock_format(symbols=len(values) // 48 - 1).grids(values[None])[0, 2:])
    short = np.zeros(64, complex)
    short[8:57:4] = 1, -1, 1, -1, -1, 1, 0, -1, -1, 1, 1, 1, 1
    short *= np.sqrt(13 / 6) * (1 + 1j)
    short, long = np.fft.ifft(np.fft.ifftshift([short, wifi.sync_words()[1]], axes=1))
    return np.r_[np.resize(short, 160), long[32:], long, long,
                 np.hstack([bodies[:, 48:], bodies]).ravel()]


class Wifi(unittest.TestCase):
    def test_a_real_recording(self):
        frames = list(wifi.frames_in(wifi.load(str(capture("dot11a_24mbps.dat")), "ci16")))
        self.assertEqual([(frame.rate, frame.is_valid()) for frame in frames], [(24, True)] * 19)

    def test_every_rate(self):
        rng = seeded(30)
        payloads = {field: rng.bytes(int(rng.integers(10, 300))) for field in wifi.RATES}
        sent = np.concatenate([np.r_[np.zeros(100), wifi_frame(rng, *each)]
                               for each in payloads.items()])
        samples = resampled(np.convolve(np.pad(sent, 50), [1, 0.4j, 0, -0.3]), 40)
        samples = samples * np.exp(0.07j * np.arange(len(samples)))
        samples += 0.003 * (1 + gaussian(rng, len(samples)))
        self.assertEqual([(frame.rate, frame.data[:-4], frame.is_valid())
                          for frame in wifi.frames_in(samples)],
                         [(wifi.RATES[field][0], data, True) for field, data in payloads.items()])


if __name__ == "__main__":
    unittest.main()
