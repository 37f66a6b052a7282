# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks that the package, its library and its GRC blocks are found under the prefix given."""

import inspect
import sys
from pathlib import Path

import numpy as np
from gnuradio import blocks, emmp, gr
from gnuradio.grc.core.platform import Platform

prefix = Path(sys.argv[1])
library = next(line.split()[-1] for line in open("/proc/self/maps") if "libgnuradio-emmp" in line)
for path in (emmp.__file__, library):
    assert path.startswith(f"{prefix}/lib"), path

y = np.convolve(np.random.default_rng(1).normal(size=4096), 0.8**np.arange(50))[:4096]
graph, sink = gr.top_block(), blocks.vector_sink_f()
graph.connect(blocks.vector_source_f(y), emmp.ar_estimator_ff(1), emmp.whitener_ff(), sink)
graph.run()
assert np.var(sink.data()) < 0.5 * np.var(y)
assert abs(emmp.engine.fit_ar(y, 1).coeffs[0] - 0.8) < 0.05

newer = "install_prefix" in inspect.signature(Platform.Config).parameters
platform = Platform(version=gr.version(), version_parts=(3, 10, 0), prefs=gr.prefs(),
                    **({"install_prefix": gr.prefix()} if newer else {}))
platform.build_library()
described = {path.name.split(".")[0] for path in (Path(__file__).parents[2] / "grc").glob("*.yml")}
listed = {key for key, block in platform.blocks.items() if "EM Estimation" in block.category}
assert described and listed == described, (listed, described)
