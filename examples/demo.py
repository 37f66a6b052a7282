# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams a generated capture through the blocks, and shows the estimates beside the truth.

The capture holds two narrowband interferers over a white floor. Halfway through, a QPSK
transmitter comes on, about 10 dB weaker than they are, through a channel with echoes.
"""

import argparse
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, digital, emmp, gr
from matplotlib.figure import Figure

HALF = 31 * 1024  # samples before the transmitter comes on, and after
FRAME, KNOWN = 1024, 64  # symbols in a frame, and in its preamble
GAIN = 0.04  # keeps the capture within full scale
TAPS = GAIN * np.array([0.62, 0.55j, -0.4 + 0.2j, 0.25 - 0.15j, 0.14])
AR_COEFFS = -np.poly([0.9995 * np.exp(2j * np.pi * 0.12), 0.998 * np.exp(2j * np.pi * -0.3)])[1:]
TRUTH: dict = {"chan_taps": TAPS, "ar_coeffs": AR_COEFFS,
               "ar_innovation_var": 0.03 * GAIN**2, "noise_var": 0.01 * GAIN**2}
POINTS = np.array([-1 - 1j, 1 - 1j, -1 + 1j, 1 + 1j]) / np.sqrt(2)
FREQUENCIES = np.arange(-256, 256) / 512


@dataclass
class Results:
    estimates: dict[str, dict]  # the last of each block, by a title
    quiet: np.ndarray  # the capture's first half
    whitened: np.ndarray
    jammed: np.ndarray  # its second half
    equalized: np.ndarray


def write_capture(path: Path, seed: int) -> np.ndarray:
    """Writes 16-bit IQ samples, and returns the symbols sent."""
    rng = np.random.default_rng(seed)

    def noise(variance: float) -> np.ndarray:
        return rng.standard_normal(4 * HALF).view(complex) * np.sqrt(variance / 2)

    # Each half is filtered in a circle, so that it can be played in a loop.
    innovations = np.fft.fft(noise(TRUTH["ar_innovation_var"]).reshape(2, HALF))
    samples = np.fft.ifft(innovations / np.fft.fft(np.append(1, -AR_COEFFS), HALF)).ravel()
    samples += noise(TRUTH["noise_var"])
    frames = rng.choice(POINTS, (HALF // FRAME, FRAME))
    frames[:, :KNOWN] = frames[0, :KNOWN]
    sent = frames.ravel()
    samples[HALF:] += np.convolve(sent, TAPS)[:HALF]
    np.round(32768 * samples.view(float)).clip(-32768, 32767).astype("<i2").tofile(path)
    return sent


def receive(path: Path, sent: np.ndarray) -> Results:
    """One flowgraph, with a branch for each job."""
    top = gr.top_block()
    first_half = blocks.head(gr.sizeof_gr_complex, HALF)
    second_half = blocks.skiphead(gr.sizeof_gr_complex, HALF)
    for half in (first_half, second_half):  # a source each, since `head` stops its own
        top.connect(emmp.capture_source(str(path), format="ci16"), half)

    def collect(*chain: object) -> blocks.vector_sink_c:
        sink = blocks.vector_sink_c()
        top.connect(*chain, sink)
        return sink

    quiet = collect(first_half)
    whitened = collect(first_half, emmp.ar_estimator_cc(order=2), emmp.whitener_cc())

    sounder = emmp.channel_estimator_cc(num_taps=5, reference=True, ar_order=2)
    top.connect(blocks.vector_source_c(sent), (sounder, 1))
    sounded = collect(second_half, sounder)

    qpsk = digital.constellation_calcdist(POINTS, [], 4, 1)
    frame_tags = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, FRAME, "frame")
    equalizer = emmp.equalizer_cc(qpsk, num_taps=5, training=sent[:KNOWN], training_tag="frame",
                                  ar_order=8)
    equalized = collect(second_half, frame_tags, equalizer)

    top.run()
    estimates = {
        title: {pmt.to_python(tag.key): pmt.to_python(tag.value) for tag in sink.tags()}
        for title, sink in [("ar_estimator", whitened), ("channel_estimator", sounded),
                            ("equalizer", equalized)]}
    # The equalizer's noise model has other terms: more poles, and no floor.
    estimates["equalizer"] = {key: estimates["equalizer"][key]
                              for key in ("chan_taps", "em_status")}
    return Results(estimates, *(np.array(sink.data())
                                for sink in (quiet, whitened, sounded, equalized)))


def spectrum_db(samples: np.ndarray, bins: int = len(FREQUENCIES)) -> np.ndarray:
    taper = np.hanning(bins)
    power = np.mean(abs(np.fft.fft(samples.reshape(-1, bins) * taper)) ** 2, axis=0)
    return 10 * np.log10(np.fft.fftshift(power) / np.sum(taper**2))


def model_db(estimate: dict) -> np.ndarray:
    gain = np.polyval(np.append(1, -estimate["ar_coeffs"]), np.exp(2j * np.pi * FREQUENCIES))
    return 10 * np.log10(estimate["ar_innovation_var"] / abs(gain) ** 2 + estimate["noise_var"])


def colour_db(samples: np.ndarray) -> float:
    """Arithmetic over geometric mean of the spectrum: 0 dB is white."""
    levels = spectrum_db(samples, 64)
    return float(10 * np.log10(np.mean(10 ** (levels / 10))) - np.mean(levels))


def report(results: Results, sent: np.ndarray) -> None:
    columns = {"truth": TRUTH, **results.estimates}

    def row(name: str, cells: list[str]) -> None:
        print(f"{name:18}" + "".join(f"{cell:>20}" for cell in cells))

    row("", list(columns))
    for key, first in [("chan_taps", 0), ("ar_coeffs", 1)]:
        for i in range(len(TRUTH[key])):
            row(f"{key}[{first + i}]",
                [f"{values[key][i]:+.4f}" if key in values else "" for values in columns.values()])
    for key, style in [("ar_innovation_var", ".2e"), ("noise_var", ".2e"), ("em_status", "")]:
        row(key, [format(values[key], style) if key in values else ""
                  for values in columns.values()])
    print("\nEach column is from one window. ar_estimator hears the interference alone;\n"
          f"channel_estimator is told what was sent; the equalizer, {KNOWN} symbols in {FRAME}.\n")
    print(f"Spectral colour: {colour_db(results.quiet):.2f} dB before the whitener, "
          f"{colour_db(results.whitened):.2f} dB after")
    data = np.arange(HALF) % FRAME >= KNOWN
    before, after = (np.sum((POINTS[abs(symbols[:, None] - POINTS).argmin(axis=1)] != sent)[data])
                     for symbols in (results.jammed / TAPS[0], results.equalized))
    print(f"Symbol errors in {data.sum()}: {before} before the equalizer, {after} after")


def plot(results: Results, path: Path) -> None:
    figure = Figure(figsize=(13, 4), layout="constrained")
    noise, taps, symbols = figure.subplots(1, 3, width_ratios=(4, 3, 3))
    noise.plot(FREQUENCIES, spectrum_db(results.quiet), color="0.75", label="measured")
    noise.plot(FREQUENCIES, model_db(TRUTH), "k:", label="truth", zorder=3)
    noise.plot(FREQUENCIES, model_db(results.estimates["ar_estimator"]), label="ar_estimator")
    noise.plot(FREQUENCIES, spectrum_db(results.whitened), "C2", lw=0.8, label="whitened")
    noise.set(title="Interference", xlabel="Frequency / sample rate", ylabel="dB full scale")
    noise.legend()
    taps.stem(abs(TAPS), linefmt="k:", markerfmt="k_", basefmt=" ", label="truth")
    taps.plot(abs(results.estimates["channel_estimator"]["chan_taps"]), "C1o", mfc="none",
              label="channel_estimator")
    taps.plot(abs(results.estimates["equalizer"]["chan_taps"]), "C3x", label="equalizer")
    taps.set(title="Channel", xlabel="Delay in samples", ylabel="Magnitude", xticks=range(5))
    taps.legend()
    for values, color, size, label in [(results.jammed / GAIN, "0.75", 2, "received"),
                                       (results.equalized, "C3", 6, "equalized")]:
        symbols.plot(values.real[-4000:], values.imag[-4000:], ".", color=color, ms=size,
                     label=label)
    symbols.set(title="Symbols", xlabel="In-phase", ylabel="Quadrature", aspect="equal",
                xlim=(-4, 4), ylim=(-4, 4))
    symbols.legend(loc="upper right")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default="demo.png", help="default: %(default)s")
    parser.add_argument("--capture", type=Path, help="keep the capture in this file (.cs16)")
    parser.add_argument("--seed", type=int, default=1, help="of the noise and the data")
    options = parser.parse_args()
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = options.capture or Path(folder) / "demo.cs16"
            sent = write_capture(path, options.seed)
            results = receive(path, sent)
        report(results, sent)
        plot(results, options.plot)
    except (OSError, ValueError) as error:
        sys.exit(f"demo: {error}")
    print(f"Plot: {options.plot.resolve()}")


if __name__ == "__main__":
    main()
