# SPDX-License-Identifier: GPL-3.0-or-later
"""Points GNU Radio Companion's tools at this tree, and away from the user's own settings."""

import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).resolve().parents[2]


def enter_scratch_home():
    """From setUpModule(): a folder that is $HOME until the module's tests are over."""
    folder = tempfile.TemporaryDirectory(prefix="emmp-")
    unittest.addModuleCleanup(folder.cleanup)
    patch = mock.patch.dict(os.environ, GRC_BLOCKS_PATH=str(ROOT / "grc"), **dict.fromkeys(
        ("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME", "XDG_RUNTIME_DIR"), folder.name))
    patch.start()
    unittest.addModuleCleanup(patch.stop)
    return Path(folder.name)


def stop(process):
    process.terminate()
    process.wait()


def start_display():
    """An Xvfb of our own, on a number that it finds free."""
    if not shutil.which("Xvfb"):
        raise unittest.SkipTest("needs Xvfb")
    server = subprocess.Popen(["Xvfb", "-displayfd", "1", "-nolisten", "tcp"], text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    unittest.addModuleCleanup(stop, server)
    with server.stdout:
        os.environ.update(DISPLAY=":" + server.stdout.readline().strip(), QT_QPA_PLATFORM="xcb")
