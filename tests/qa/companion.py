# SPDX-License-Identifier: GPL-3.0-or-later
"""Points GNU Radio Companion's tools at this tree, and away from the user's own settings."""

import os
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
