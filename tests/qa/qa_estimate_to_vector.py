# SPDX-License-Identifier: GPL-3.0-or-later
"""estimate_to_vector against NumPy's FFT."""

import unittest

import numpy as np
from gnuradio import blocks, emmp, gr

import signals
from flowgraphs import run, source
from noise_models import NoiseModel, line

TAPS = np.array([1, -0.5j, 0.25], np.complex64)


def vectors(block, tags, length=100, chunk=100_000):
    vlen = block.output_signature().sizeof_stream_item(0) // 4
    top, sink = gr.top_block(), blocks.vector_sink_f(vlen)
    top.connect(source(np.zeros(length), block.input_signature().sizeof_stream_item(0), tags),
                block, sink)
    top.run(chunk)
    return np.reshape(sink.data(), (-1, vlen))


class EstimateToVector(unittest.TestCase):
    def test_taps_are_padded_or_cut(self):
        tags = [(0, "chan_taps", TAPS), (99, "chan_taps", np.arange(9, dtype=np.complex64))]
        np.testing.assert_allclose(vectors(emmp.estimate_to_vector_cf("taps", 4), tags),
                                   [[1, 0.5, 0.25, 0], [0, 1, 2, 3]])
        np.testing.assert_allclose(
            vectors(emmp.estimate_to_vector_ff("taps", 3), [(5, "chan_taps", -TAPS.real)]),
            [[-1, 0, -0.25]])

    def test_frequency_response(self):
        block = emmp.estimate_to_vector_cf("frequency_response", 64)
        np.testing.assert_allclose(vectors(block, [(0, "chan_taps", TAPS)]),
                                   [20 * np.log10(abs(np.fft.fftshift(np.fft.fft(TAPS, 64))))],
                                   atol=1e-4)
        block = emmp.estimate_to_vector_ff("frequency_response", 64)
        np.testing.assert_allclose(vectors(block, [(0, "chan_taps", TAPS.real)]),
                                   [20 * np.log10(abs(np.fft.fft(TAPS.real, 128)[:64]))], atol=1e-4)

    def test_noise_spectrum_is_the_mean_over_one_and_a_half_elements(self):
        for block, real, step, frequencies in [
                (emmp.estimate_to_vector_cf(vlen=100), False, 0.01, np.arange(-50, 50) / 100),
                (emmp.estimate_to_vector_ff(vlen=100), True, 0.005, np.arange(100) / 200)]:
            model = NoiseModel([line(0.9999, 0.1), line(0.8, 0.3)], real=real, floor=0.01)
            across = 1.5 * step * (np.arange(3000) - 1499.5) / 3000
            means = model.spectrum(frequencies[:, None] + across).mean(axis=1)
            np.testing.assert_allclose(vectors(block, model.tags(7)), [10 * np.log10(means)],
                                       atol=0.02)

    def test_a_line_stands_at_its_power_wherever_it_falls(self):
        for frequency in (0.25, 0.2503, 0.2507):
            pole = np.array([line(1 - 1e-10, frequency)])
            tags = [(0, "ar_poles", pole), (0, "ar_innovation_var", 2e-10), (0, "noise_var", 0.0)]
            spectrum = vectors(emmp.estimate_to_vector_cf(), tags)
            self.assertAlmostEqual(spectrum.max(), 10 * np.log10(1024 / 1.5), delta=0.05)

    def test_estimated_tones_stand_as_high_as_in_welchs_spectrum(self):
        rng = np.random.default_rng(0)
        for levels_db in ([0] * 8, [-10, 10, 40]):
            frequencies = (np.arange(len(levels_db)) - 3.63) / 10
            turns = np.outer(np.arange(3 * 4096), frequencies) + rng.uniform(size=len(levels_db))
            samples = (np.exp(2j * np.pi * turns) @ 10 ** (np.array(levels_db) / 20)
                       + signals.white(rng, len(turns)))
            tags = run(emmp.ar_estimator_cc(len(levels_db)), samples).tags
            peaks = np.round((frequencies + 0.5) * 1024).astype(int)
            for spectrum in vectors(emmp.estimate_to_vector_cf(), tags, len(samples)):
                np.testing.assert_allclose(spectrum[peaks] - 10 * np.log10(1024 / 1.5), levels_db,
                                           atol=1.5)

    def test_a_white_floor_alone_and_silence(self):
        tags = [(0, "noise_var", 0.1), (1, "noise_var", 0.0)]
        np.testing.assert_allclose(vectors(emmp.estimate_to_vector_cf(vlen=2), tags),
                                   [[-10, -10], [-300, -300]], atol=1e-4)

    def test_one_vector_for_each_estimate_whatever_the_chunks(self):
        tags = [(k, "chan_taps", np.array([k], np.float32)) for k in range(3000)]
        for chunk in (1, 7, 4096):
            result = vectors(emmp.estimate_to_vector_ff("taps", 1024), tags, 3000, chunk)
            np.testing.assert_array_equal(result[:, 0], np.arange(3000))

    def test_bad_tags_and_other_prefixes_make_no_vector(self):
        tags = [(0, "a_chan_taps", "text"), (1, "a_chan_taps", TAPS * np.nan),
                (2, "chan_taps", 2 * TAPS), (3, "a_chan_taps", TAPS), (4, "a_noise_var", 1.0)]
        np.testing.assert_allclose(vectors(emmp.estimate_to_vector_cf("taps", 1, "a_"), tags),
                                   [[1]])

    def test_setters(self):
        block = emmp.estimate_to_vector_cf(vlen=1)
        block.set_quantity("taps")
        block.set_tag_prefix("a_")
        with self.assertRaisesRegex(ValueError, "quantity is phase; .*frequency_response"):
            block.set_quantity("phase")
        self.assertEqual((block.quantity(), block.tag_prefix()), ("taps", "a_"))
        np.testing.assert_allclose(vectors(block, [(0, "a_chan_taps", TAPS)]), [[1]])

    def test_vlen_is_checked(self):
        for bad in (0, 65537):
            with self.assertRaisesRegex(ValueError, f"vlen is {bad}; .* 1 to 65536"):
                emmp.estimate_to_vector_cf(vlen=bad)


if __name__ == "__main__":
    unittest.main()
