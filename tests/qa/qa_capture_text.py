# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples and symbols as text: read as they were meant, or refused with the line."""

import unittest

import numpy as np
from gnuradio.emmp.cli import constellations, symbol_files

import flowgraphs
from formats import FormatTest
from recordings import mat, npy, saved_by

VALUES = np.array([0.5 - 0.25j, -1 + 0.125j, 0, 0.0625 + 2j, -0.5 - 3j, 1.5])
CSV = "".join(f"{x.real},{x.imag}\n" for x in VALUES)


def lines(shape):
    return "".join(shape.format(k=k, i=x.real, q=x.imag) + "\n" for k, x in enumerate(VALUES))


class Text(FormatTest):
    def read(self, text, expected=VALUES, encoding="utf-8", name="a.csv", **options):
        with self.subTest(text):
            self.check(self.write(name, text.encode(encoding)), expected, **options)

    def test_tables(self):
        for text in [
                CSV, "I,Q\n" + CSV, CSV.rstrip(), CSV.replace("\n", "\r\n"),
                CSV.replace("\n", "\r"),
                "# I,Q\n" + CSV, "Capture of 3 May\nRate,1e6\n\nI,Q\n" + CSV + ",\n\n",
                "I,Q\n" + CSV.replace("\n", "\n\n") + "# end\n", "```\n" + CSV + "```\n",
                CSV.replace("-", "\u2212"), "sep=;\nI;Q\n" + lines("{i};{q}").replace(".", ","),
                lines("{i}\t{q}").replace(".", ","), lines("{i} {q}").replace(".", ","),
                lines('"{i}";"{q}";'), lines('"{i}" "{q}"').replace(".", ",").replace(" ", ","),
                lines("  {i:+.6e}   {q:+.6E}"), lines("{i}, {q},"), lines("({i},{q})"),
                "imag,real\n" + lines("{q},{i}"), ",I,Q\n" + lines("{k},{i},{q}"),
                "Time (s),Q (V),I (V),note\n" + lines("{k}e-6,{q},{i},fine")]:
            self.read(text)
        self.read(CSV, name="a.dat")

    def test_as_excel_notepad_and_powershell_save_it(self):
        text = ("Q (µV),I (µV)\n" + lines("{q},{i}")).replace("\n", "\r\n")
        for name in ("a.csv", "a.dat"):
            for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le"):
                self.read("\ufeff" + text, encoding=encoding, name=name)
            for encoding in ("utf-8", "cp1252", "cp437", "mac-roman"):
                self.read(text, encoding=encoding, name=name)

    def test_what_cannot_be_decoded_is_refused(self):
        self.refused(self.write("a.csv", CSV.encode("utf-16-le")), "without a byte-order mark")
        self.refused(self.write("a.csv", CSV.replace("-3", "\u20133").encode("cp1252")),
                     "line 5 .* as UTF-8")

    def test_lists_as_numpy_2_prints_them(self):
        self.read("[" + lines("np.complex128({i}{q:+}j), ") + "]")
        self.read("[" + lines("(np.float32({i}), np.float32({q})), ") + "]")
        self.read(lines("np.float64({i})"), VALUES.real)
        self.read("[np.int64(1), np.int64(-1), np.int64(3)]", [1, -1, 3])

    def test_a_rate_among_the_samples(self):
        for text, place in ((lines("{i}") + "1.0e+06\n", "last"),
                            ("8000\n" + lines("{i}"), "first")):
            self.refused(self.write("a.txt", text.encode()), f"{place} value.*sample rate")
        self.read("8000\n" + lines("{i}"), np.r_[8000, VALUES.real], channel="0")
        self.read("8000\n0\n0\n0\n", [8000, 0, 0, 0])

    def test_what_programs_print(self):
        pairs = np.c_[VALUES.real, VALUES.imag]
        for text in [str(VALUES.tolist()), str(VALUES), repr(VALUES.astype("c8")), str(pairs),
                     repr(pairs), str(pairs.tolist()), str(list(map(tuple, pairs.tolist()))),
                     saved_by(lambda file: np.savetxt(file, VALUES)).decode(),
                     lines("{i}{q:+}i"), lines("{i} + {q}i").replace("+ -", "- "),
                     "x = [" + lines("{i}{q:+}i").replace("\n", "; ") + "];",
                     lines("{i}{q:+}j").replace("\n", ",")]:
            self.read(text)

    def test_real_values(self):
        for text in (lines("{i}"), lines("{i}").replace(".", ","), str(VALUES.real.tolist()),
                     lines("{i}").replace("\n", " "), "t,volts\n" + lines("{k},{i}"),
                     "\n" + lines("{i}\n")):
            self.read(text, VALUES.real)
        self.read("[1 1i -1 -1i]", [1, 1j, -1, -1j])
        self.read("-3,0\n-1,0\n1,0\n3,0\n", [-3, -1, 1, 3])

    def test_guesses_are_told(self):
        self.read(lines("{k},{i},{q}"), warning="index")
        self.read("x,y\n" + CSV, warning="line 1.*names")
        self.read("I\n" + lines("{i}"), VALUES.real, warning="alone")
        self.read(lines("{i},"), VALUES.real, warning="second column is empty")
        self.read("about 1\n" + lines("{i}"), VALUES.real, warning="line 1.*title")
        self.read("0.5,1,first\n\n" + CSV, warning="line 1.*title")
        self.read(f"x = {VALUES.tolist()}\n3,4\n", warning="outside the list")
        self.read("1\n\n" + lines("{i}"), np.r_[1, VALUES.real], warning="line 2 is blank")
        long = np.tile(VALUES, 2)
        self.read("\n".join(",".join(map(str, part)) for part in (long.real, long.imag)), long,
                  warning="two rows")

    def test_choice_of_columns(self):
        text = "tx_i,tx_q,rx_i,rx_q\n" + lines("9,9,{i},{q}")
        self.refused(self.write("a.csv", text.encode()), "4 columns.*channel")
        self.read(text, channel="rx_i,rx_q")
        self.read(text, channel="2,3")

    def test_refusals(self):
        for text, message in [
                ("I,Q\n" + CSV + "1,\n", "line 8"), (CSV + "1,2,3\n", "line 7"),
                (CSV + ",1\n", "line 7 has an empty cell"), (CSV + "#DIV/0!,1\n", "line 7"),
                (CSV + "(0.5),1\n", r"line 7 holds '\(0.5\)'"), ("n/a,n/a\n" + CSV, "line 1"),
                (lines("{i}") + '""\n1\n', "line 7 has an empty cell"),
                ('x\n""\n' + lines("{i}"), "line 2"),
                ("0.5x,1\n" + CSV, "line 1"), ("1,707\n-1,707\n", "decimal comma"),
                ("1,707;999\n2,000;-1,500\n", "thousands"), ("mag,phase\n" + CSV, "magnitude"),
                ("0,1\n" + CSV, "columns' numbers"), (str(np.ones(2000, complex)), r"'\.\.\.'"),
                (lines("{i},{q},{q}"), "3 columns"), ("I,Q\n", "lines of numbers"),
                ("x =\n\n   1.0e-03 *\n\n" + lines("{i}"), "line 3 is a factor"),
                ("Common scale factor is 1e-03\n\n" + lines("{i}"), "line 1 is a factor")]:
            with self.subTest(text):
                self.refused(self.write("a.csv", text.encode()), message)

    def test_amplifier_recording(self):
        path = flowgraphs.capture("amplifier/train_input.csv")
        self.check(path, np.loadtxt(path, delimiter=",", skiprows=1) @ [1, 1j], tolerance=1e-7)


class Symbols(FormatTest):
    PATTERN = np.append(np.exp(0.25j * np.pi * np.array([1, 3, 3, 7, 5, 1, 0, 2, 5])), [0, 0, 1])

    def test_training_however_it_is_saved(self):
        pattern = self.PATTERN
        for name, content in {
                "a.cf32": pattern.astype("c8").tobytes(), "a.bin": pattern.astype("c8").tobytes(),
                "b.bin": pattern.tobytes(), "a.npy": npy(pattern), "a.mat": mat({"t": pattern}),
                "a.txt": str(pattern.tolist()).encode(),
                "a.csv": "\n".join(f"{x.real},{x.imag}" for x in pattern).encode()}.items():
            np.testing.assert_allclose(symbol_files.read_training(str(self.write(name, content))),
                                       pattern, atol=1e-7, err_msg=name)
        signs = np.array([1, -1, -1, 1, 1, 1, -1, 1], complex)
        np.testing.assert_array_equal(
            symbol_files.read_training(str(self.write("c.bin", signs.tobytes()))), signs)

    def test_training_that_is_something_else(self):
        for name, content, message in [
                ("a.txt", b"1 0 0 1 1 1 0 1 0 0 0 1 1 0 1", "bits"),
                ("a.txt", b"[0, 1, 3, 2, 1, 1, 3, 2, 2, 1]", "symbol numbers"),
                ("a.txt", b"1 -1 nan 1 1 1 1 1 1", "value 3"), ("a.txt", b"1 -1 1", "at least 8"),
                ("a.bin", np.random.default_rng(1).bytes(512), "cf32 or cf64"),
                ("a.cf32", np.tile(self.PATTERN, 4).tobytes(), "--training is")]:
            with self.subTest(message), self.assertRaisesRegex(ValueError, message):
                symbol_files.read_training(str(self.write(name, content)))

    def test_names_of_constellations(self):
        for name, spellings in {"16qam": "qam16 16-QAM QAM_16", "qpsk": "QPSK 4-QAM psk4",
                                "32apsk": "APSK32 32-apsk", "16apsk-2/3": "16APSK_2/3 apsk16-2/3",
                                "pi4dqpsk": "pi/4-DQPSK", "2fsk": "GFSK", None: "17qam 16apsk-1/2 x"
                                }.items():
            for spelling in spellings.split():
                self.assertEqual(constellations.known_name(spelling), name, spelling)

    def test_apsk_has_the_rings_of_dvb_s2(self):
        for name, ratios, counts in [("16apsk", [1, 2.85], [4, 12]),
                                     ("16apsk-2/3", [1, 3.15], [4, 12]),
                                     ("32apsk", [1, 2.84, 5.27], [4, 12, 16])]:
            radii = np.abs(constellations.constellation_named(name).points)
            found = np.unique((radii / radii.min()).round(2), return_counts=True)
            np.testing.assert_allclose(found, [ratios, counts])

    def test_file_of_points(self):
        path = str(self.write("points.csv", b"3,0\n0,3\n0,-3\n-3,0\n"))
        chosen = constellations.constellation_named(constellations.name_or_file(path))
        np.testing.assert_allclose(chosen.points, [1, 1j, -1j, -1])
        with self.assertRaisesRegex(ValueError, "3 differ"):
            constellations.constellation_named(str(self.write("p.txt", b"[1, -1, 1j, 1]")))


if __name__ == "__main__":
    unittest.main()
