# SPDX-License-Identifier: GPL-3.0-or-later
"""Every snippet of the README and the manual runs alone, in a folder of its own.

That is each fenced block of Python, shell or console, and each other line of code that starts the
command. Lines that build, install or open a window are run by tests/install/run and qa_examples.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np

import flowgraphs
from commands import COMMAND

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.S | re.M)
COMMAND_LINE = re.compile(r"^(?:    )?(?:\$ )?((?:.*\| )?(?:\./run )?emmp (?:.*\\\n)*.*)$", re.M)
# Other people's recordings, which the pages name as their authors did
RECORDINGS = re.compile(r"\b(?:(?:picsat_9k6|pwsat2|gr01|tigrisat|irazu|se01)\.wav"
                        r"|\w+_i16-hfdl\.\w+|f1890\S+\.bin|GSMSP\S+\.cfile"
                        r"|train_(?:in|out)put\.csv)")
STAND_INS = {"emmp": f'exec {shlex.join(COMMAND)} "$@"', "rtl_sdr": "cat capture.cu8",
             "python3": f'exec {sys.executable} "$@"',
             "../run": 'verb=$1; shift; [ $verb != python ] || verb=python3; exec $verb "$@"'}
RUNNERS = {"python": [sys.executable, "-c"], "sh": ["bash", "-eo", "pipefail", "-c"]}


def snippets_in(text):
    """The line of each, its language, its code, and the output that it shows."""
    def line(at):
        return text.count("\n", 0, at) + 1

    for block in FENCED.finditer(text):
        language, code = block.groups()
        if language == "console":
            commands = re.findall(r"^\$ ((?:.*\\\n)*.*)", code, re.M)
            yield line(block.start()), "sh", "\n".join(commands), code
        elif language in ("python", "sh"):
            yield line(block.start()), language, code, ""
        elif commands := COMMAND_LINE.findall(code):
            yield line(block.start()), "sh", "\n".join(commands), ""
    outside = FENCED.sub(lambda block: "\n" * block[0].count("\n"), text)
    for block in re.finditer(r"(?:^    .*\n)+", outside, re.M):
        if commands := COMMAND_LINE.findall(block[0]):
            yield outside.count("\n", 0, block.start()) + 1, "sh", "\n".join(commands), ""


def furnish(folder, code):
    """With the examples, a user's own recording, and the real ones that the code names."""
    (folder / "examples").symlink_to(ROOT / "examples")
    sample = np.fromfile(ROOT / "examples" / "sample.cs16", "<i2")
    (sample // 256 + 128).astype("u1").tofile(folder / "capture.cu8")
    for name in set(RECORDINGS.findall(code)):
        [path] = flowgraphs.capture("README.md").parent.rglob(name)
        (folder / name).symlink_to(path)
    (folder / "bin").mkdir()
    for name, script in STAND_INS.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / "bin" / name).chmod(0o755)


class Manual(unittest.TestCase):
    def run_alone(self, language, code):
        with tempfile.TemporaryDirectory() as folder:
            furnish(Path(folder), code)
            done = subprocess.run(
                [*RUNNERS[language], code], cwd=folder, stdin=subprocess.DEVNULL,
                capture_output=True, text=True, timeout=300,
                env={**os.environ, "PATH": f"{folder}/bin:{os.environ['PATH']}"})
        self.assertEqual(done.returncode, 0, done.stderr[-1000:])
        return done.stdout

    def test_snippets(self):
        count = 0
        for page in PAGES:
            for line, language, code, shown in snippets_in(page.read_text()):
                count += 1
                with self.subTest(f"{page.name}:{line}"):
                    printed = self.run_alone(language, code)
                    for label in re.findall(r"^  [a-zA-Z]+ ", shown, re.M):
                        self.assertIn("\n" + label, printed)
        self.assertGreater(count, 10)

    def test_links_lead_somewhere(self):
        for page in PAGES:
            text = FENCED.sub("", page.read_text())
            for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)",
                                             re.sub(r"`[^`\n]*`", "", text)):
                with self.subTest(page=page.name, link=f"{target}#{anchor}"):
                    path = page.parent / target if target else page
                    self.assertTrue(path.exists())
                    headings = re.findall(r"^#+ (.*)", path.read_text(), re.M) if anchor else [""]
                    self.assertIn(anchor, [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
                                           for heading in headings])


if __name__ == "__main__":
    unittest.main()
