# SPDX-License-Identifier: GPL-3.0-or-later
"""capture_source in a running flowgraph: chunks, repeats, restarts and pipes."""

import os
import threading
import time
import unittest

import numpy as np
import pmt
from gnuradio import blocks, emmp, gr

import flowgraphs
from recordings import FolderTest, chunk, encode, kiwi, ramp, riff, wav_format, write_sigmf

SIGNAL = ramp(20000)
CI16 = encode(SIGNAL, "ci16_le")


def flowgraph(*chain):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(*chain, sink)
    return top, sink


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


class Files(FolderTest):
    def test_chunks_change_nothing(self):
        path = write_sigmf(self.folder / "a", CI16, captures=[
            {"sample_start": 0, "frequency": 1}, {"sample_start": 4099, "frequency": 2}])
        for size in (1, 7, 4096):
            result = flowgraphs.run(emmp.capture_source(path), chunk=size)
            np.testing.assert_array_equal(result.samples, SIGNAL)
            self.assertEqual(result.offsets("rx_freq"), [0, 4099])

    def test_repeat(self):
        source = emmp.capture_source(self.write("a.wav", kiwi(CI16)), repeat=True)
        result = flowgraphs.run([source, blocks.head(8, 50000)])
        np.testing.assert_array_equal(result.samples, np.tile(SIGNAL, 3)[:50000])

    def test_repeat_is_switched_off_while_running(self):
        source = emmp.capture_source(self.write("a.cs16", CI16), repeat=True)
        top, sink = flowgraph(source, blocks.throttle(8, 1e6))
        top.start()
        wait_until(lambda: sink.nitems_read(0) > len(SIGNAL))
        source.set_repeat(False)
        self.assertFalse(source.repeat())
        top.wait()
        self.assertEqual(len(sink.data()) % len(SIGNAL), 0)

    def test_file_emptied_while_repeating(self):
        path = self.write("a.cs16", 10 * CI16)
        source = emmp.capture_source(path, repeat=True)
        path.write_bytes(b"")
        self.assertLess(len(flowgraphs.run(source).samples), 10 * len(SIGNAL))

    def test_preview_spreads_over_the_file_and_leaves_playing_alone(self):
        source = emmp.capture_source(self.write("a.cs16", CI16))
        np.testing.assert_array_equal(source.preview(4, 10), SIGNAL.reshape(4, -1)[:, :10].ravel())
        np.testing.assert_array_equal(source.preview(4, 6000), SIGNAL)
        np.testing.assert_array_equal(flowgraphs.run(source).samples, SIGNAL)
        self.assertEqual(source.progress(), 1)

    def test_offsets_past_2_to_the_32(self):
        far = 2 ** 32 + 5
        path = write_sigmf(self.folder / "a", b"", "ri8")
        with open(self.folder / "a.sigmf-data", "wb") as file:
            file.truncate(2 * far)
            file.seek(far)
            file.write(b"\x40")
        np.testing.assert_array_equal(emmp.capture_source(path).preview(2, 2), [0, 0, 0.5, 0])


class Pipes(FolderTest):
    def setUp(self):
        """Standard input becomes a pipe that the test writes to."""
        super().setUp()
        saved, (reading, writing) = os.dup(0), os.pipe()
        os.dup2(reading, 0)
        os.close(reading)
        self.pipe = open(writing, "wb", buffering=0)
        self.addCleanup(os.close, saved)
        self.addCleanup(os.dup2, saved, 0)
        self.addCleanup(self.pipe.close)

    def send(self, content):
        def write():
            for at in range(0, len(content), 777):
                self.pipe.write(content[at:at + 777])
            self.pipe.close()
        threading.Thread(target=write, daemon=True).start()

    def test_raw_with_a_preview(self):
        self.send(CI16)
        source = emmp.capture_source("-", "ci16")
        np.testing.assert_array_equal(source.preview(2, 3000, timeout=60), SIGNAL[:6000])
        np.testing.assert_array_equal(flowgraphs.run(source).samples, SIGNAL)

    def test_wav_of_unknown_length(self):
        self.send(riff(wav_format(), chunk(b"data", CI16, 0x7FFFF000)))
        result = flowgraphs.run(emmp.capture_source("-"))
        np.testing.assert_array_equal(result.samples, SIGNAL)
        self.assertEqual(result.values("rx_rate"), [48000])

    def test_kiwi(self):
        self.send(kiwi(CI16))
        np.testing.assert_array_equal(flowgraphs.run(emmp.capture_source("-")).samples, SIGNAL)

    def test_idle_pipe_stops_locks_and_starts_again(self):
        source = emmp.capture_source("-", "ci16", 1e6)
        self.assertEqual(len(source.preview(1, 10, timeout=0.1)), 0)
        top, sink = flowgraph(source)
        top.start()
        self.pipe.write(CI16[:402])  # ends inside a sample
        wait_until(lambda: len(sink.data()) == 100)
        top.lock()
        top.unlock()
        top.stop()
        top.wait()
        top.start()
        self.send(CI16[402:])
        top.wait()
        np.testing.assert_array_equal(sink.data(), SIGNAL)
        self.assertEqual([(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags()],
                         2 * [(0, 1e6)])

    def test_header_that_never_comes(self):
        with self.assertRaisesRegex(ValueError, "no header came.*format"):
            emmp.capture_source("-")

    def test_repeat_is_refused(self):
        with self.assertRaisesRegex(ValueError, "repeat is true.*pipe"):
            emmp.capture_source("-", "cu8", repeat=True)

    def test_named_pipe_without_a_writer(self):
        os.mkfifo(self.folder / "a.cs16")
        top, sink = flowgraph(emmp.capture_source(self.folder / "a.cs16"))
        top.start()
        self.write("a.cs16", CI16)
        top.wait()
        np.testing.assert_array_equal(sink.data(), SIGNAL)


if __name__ == "__main__":
    unittest.main()
