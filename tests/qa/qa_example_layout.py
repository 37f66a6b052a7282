# SPDX-License-Identifier: GPL-3.0-or-later
"""No block hides another on any example's canvas, at the largest that GRC draws them: with IDs,
and with expressions beside their values."""

import itertools
import unittest
from unittest import mock

from companion import ROOT, enter_scratch_home, start_display


def setUpModule():
    global platform, context
    enter_scratch_home()
    start_display()
    import gi  # GTK must find the display as it is imported
    gi.require_versions({"Gtk": "3.0", "PangoCairo": "1.0"})
    import cairo
    from gnuradio import gr
    from gnuradio.grc.gui.Platform import Platform
    platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix(),
                        version_parts=(gr.major_version(), gr.api_version(), gr.minor_version()))
    platform.build_library()
    context = cairo.Context(cairo.ImageSurface(cairo.FORMAT_ARGB32, 1, 1))


def draw(path):
    with mock.patch("gnuradio.grc.gui.canvas.flowgraph._ContextMenu"), \
            mock.patch("gnuradio.grc.gui.canvas.flowgraph.Gtk.Application"):
        canvas = platform.make_flow_graph(str(path))
    canvas.import_data(platform.parse_flow_graph(str(path)))
    canvas.rewrite()
    canvas.validate()
    for block in canvas.blocks:
        for element in block, *block.active_ports():
            element.create_labels(context)
        block.create_shapes()
        for port in block.active_ports():
            port.create_shapes()
    return canvas


def overlaps(canvas):
    """Pairs of blocks, each with its ports and comment."""
    boxes = {block.name: (block.get_extents(), block.get_extents_comment())
             for block in canvas.blocks}
    return [(first, second) for first, second in itertools.combinations(boxes, 2)
            if any(max(a[0], b[0]) < min(a[2], b[2]) and max(a[1], b[1]) < min(a[3], b[3])
                   for a in boxes[first] for b in boxes[second])]


class Layout(unittest.TestCase):
    def test_no_block_hides_another(self):
        for path in sorted(ROOT.glob("examples/*.grc")):
            with self.subTest(path.name):
                self.assertEqual(overlaps(draw(path)), [])

    def test_a_hidden_block_is_seen(self):
        canvas = draw(ROOT / "examples" / "cleaning.grc")
        x, y = canvas.get_block("cleaner").coordinate
        canvas.get_block("throttle").coordinate = x + 40, y + 40
        self.assertEqual([set(pair) for pair in overlaps(canvas)], [{"cleaner", "throttle"}])


if __name__ == "__main__":
    unittest.main()
