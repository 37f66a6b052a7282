# SPDX-License-Identifier: GPL-3.0-or-later
"""Each GRC description, as GRC reads it, against the binding that it describes."""

import ast
import inspect
import re
import unittest

import yaml
from gnuradio import digital, emmp, gr
from gnuradio.grc.core.platform import Platform

from companion import ROOT, enter_scratch_home
from estimate_files import write_lines

DESCRIPTIONS = [yaml.safe_load(path.read_text()) for path in sorted(ROOT.glob("grc/*.block.yml"))]
TRIAL_INTEGERS = (-1, 0, 1, 2, 3, 15, 16, 17, 32, 33, 64, 65, 257, 65536, 65537, 1 << 24)
TRIAL_REALS = (-1.0, 0.0, 1e-6, 1.0, 1e30)


def setUpModule():
    global platform, required_values
    folder = enter_scratch_home()
    (folder / "recording.cf32").write_bytes(bytes(800))
    write_lines(folder / "link.jsonl", [{"chan_taps": [1]}])
    paths = {"emmp_channel_replay": folder / "link.jsonl", "emmp_estimate_sink": folder / "out"}

    def required_values(key):
        return {"path": paths.get(key, folder / "recording.cf32"),
                "constellation": "digital.constellation_bpsk()"}

    newer = "install_prefix" in inspect.signature(Platform.Config).parameters
    platform = Platform(version=gr.version(), prefs=gr.prefs(),
                        version_parts=(gr.major_version(), gr.api_version(), gr.minor_version()),
                        **({"install_prefix": gr.prefix()} if newer else {}))
    platform.build_library()


class Placed:
    """A block on a canvas, with its defaults but for `values`."""

    def __init__(self, description, variables=None, **values):
        self.description, self.values = description, values
        canvas = platform.make_flow_graph()
        canvas.new_block("import").params["imports"].set_value("from gnuradio import digital")
        for name, value in (variables or {}).items():
            variable = canvas.new_block("variable")
            variable.params["id"].set_value(name)
            variable.params["value"].set_value(value)
        self.block = canvas.new_block(description["id"])
        for key, value in {**required_values(description["id"]), **values, "id": "block"}.items():
            if key in self.block.params:
                self.block.params[key].set_value(str(value))
        canvas.rewrite()
        self.block.validate()
        self.make = self.block.templates.render("make")
        self.call = ast.parse(self.make.strip()).body[0].value
        self.binding = getattr(emmp, self.call.func.attr)

    def errors(self):
        return [text for _, text in self.block.iter_error_messages() if "not connected" not in text]

    def build(self):
        return eval(ast.unparse(self.call), {"emmp": emmp, "digital": digital})

    def signature(self):
        """The constructor's arguments, each with the text of its default, or ''."""
        if inspect.isfunction(self.binding.__init__):
            return {name: "" if each.default is each.empty
                    else repr(each.default).replace("()", "[]")
                    for name, each in inspect.signature(self.binding).parameters.items()}
        line = self.binding.__init__.__doc__.splitlines()[0]
        return dict(re.findall(r", (\w+): .*?(?: = (.*?))?(?=, \w+: |\) -> None)", line))


def every_variant():
    for description in DESCRIPTIONS:
        types = [{"type": option} for parameter in description["parameters"]
                 if parameter["id"] == "type" for option in parameter["options"]]
        for values in types or [{}]:
            yield Placed(description, **values)


class Descriptions(unittest.TestCase):
    def for_every_variant(self, check):
        for placed in every_variant():
            with self.subTest(placed.binding.__name__):
                check(placed)

    def test_every_block_is_described(self):
        bound = {name for name, value in vars(emmp).items()
                 if isinstance(value, type) and hasattr(value, "input_signature")
                 and not value.__subclasses__()}
        self.assertIn("whitener_cc", bound)
        self.assertEqual({placed.binding.__name__ for placed in every_variant()}, bound)

    def test_arguments_and_defaults(self):
        def check(placed):
            self.assertEqual(placed.errors(), [])
            signature = placed.signature()
            given = dict(zip(signature, placed.call.args))
            given.update((keyword.arg, keyword.value) for keyword in placed.call.keywords)
            self.assertEqual(set(given), set(signature))
            for name, default in signature.items():
                self.assertIn(name, placed.block.params)
                if default:
                    self.assertEqual(ast.literal_eval(given[name]), ast.literal_eval(default), name)
        self.for_every_variant(check)

    def test_ports(self):
        def check(placed):
            block = placed.build()
            for ports, signature in [(placed.block.active_sinks, block.input_signature()),
                                     (placed.block.active_sources, block.output_signature())]:
                streams = [port for port in ports if port.domain == "stream"]
                self.assertEqual(len(streams), signature.max_streams())
                self.assertEqual(sum(not port.optional for port in streams),
                                 signature.min_streams())
                for index, port in enumerate(streams):
                    self.assertEqual({"complex": 8, "float": 4, "byte": 1}[port.dtype] * port.vlen,
                                     signature.sizeof_stream_item(index))
            self.assertEqual(
                any(port.key == "estimate" for port in placed.block.active_sources),
                "estimate" in str(block.message_ports_out()))
            self.assertEqual(any(port.key == "estimate" for port in placed.block.active_sinks),
                             "estimate" in str(block.message_ports_in()))
        self.for_every_variant(check)

    def test_every_setter_has_a_callback_that_works(self):
        def check(placed):
            block = placed.build()
            callbacks = placed.block.templates.render("callbacks")
            self.assertEqual({text.partition("(")[0] for text in callbacks},
                             {name for name in dir(placed.binding) if name.startswith("set_")
                              and not hasattr(gr.gr_python.sync_block, name)})
            for text in callbacks:
                name, argument = re.fullmatch(r"set_(\w+)\((.*)\)", text).groups()
                value = eval(argument, {"emmp": emmp, "digital": digital})
                getattr(block, "set_" + name)(value)
                self.assertEqual(getattr(block, name)(), value, text)
        self.for_every_variant(check)

    def test_grc_refuses_the_numbers_that_the_constructor_refuses(self):
        def check(placed):
            for parameter in placed.description["parameters"]:
                trials = {"int": TRIAL_INTEGERS, "real": TRIAL_REALS, "float": TRIAL_REALS}
                for value in trials.get(parameter["dtype"], ()):
                    changed = Placed(placed.description, **placed.values,
                                     **{parameter["id"]: value})
                    try:
                        refusal = changed.build() and None
                    except ValueError as error:
                        refusal = error
                    with self.subTest(**changed.values):
                        self.assertEqual(bool(changed.errors()), bool(refusal),
                                         refusal or changed.errors())
        self.for_every_variant(check)

    def test_help_and_tabs(self):
        def check(placed):
            self.assertEqual(placed.description["category"], "[EM Estimation]")
            self.assertTrue(placed.binding.__doc__)
            general = []
            for parameter in placed.description["parameters"]:
                if parameter["id"] != "type":
                    self.assertIn(parameter["label"].partition(" (")[0],
                                  placed.description["documentation"])
                    if parameter.get("category") != "Advanced":
                        general.append(parameter["id"])
            self.assertLessEqual(len(general), 6)
            self.assertFalse({"tag_prefix", "method", "max_iterations", "threads"} & set(general))
        self.for_every_variant(check)


if __name__ == "__main__":
    unittest.main()
