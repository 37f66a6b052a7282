# SPDX-License-Identifier: GPL-3.0-or-later
"""One flowgraph holds every block. grcc generates it as C++ and as Python; both are run, and must
write the same files."""

import functools
import os
import re
import shutil
import subprocess
import sys
import unittest
from pathlib import Path

import numpy as np
import yaml
from gnuradio import emmp

import qa_grc_blocks
from companion import enter_scratch_home
from estimate_files import write_lines

BUILD = Path(emmp.emmp_python.__file__).parents[3]
PYTHON_ONLY = {"emmp_estimate_monitor", "emmp_ofdm_receiver_cf", "emmp_ofdm_rx"}
# Python takes these as lists or objects, which a C++ flowgraph gets at their present values.
NO_CPP_CALLBACK = {"set_constellation", "set_training", "set_model"}
# These go with another argument, or are Python's alone.
NOT_PASSED_ALONE = {"emmp_demodulator": {"waveform", "header_constellation", "tuned"}}
AWKWARD_PREFIX = 'é "??/ \\'
TRAINING = np.random.default_rng(1).choice([-1, 1], 64)
VARIABLES = {"samp_rate": "9", "baud": "4", "bits": "10", "prefix": '"first_"'}
# What a user may type, and C++ would refuse or get wrong. All else keeps its default.
TYPED = {
    "emmp_ar_estimator": {"window": "2**bits", "order": "samp_rate // baud",
                          "hop": "len([0] * 512)", "tolerance": "1 / samp_rate",
                          "tag_prefix": "prefix"},
    "emmp_canceller": {"keep_dc": "True", "tag_prefix": repr(AWKWARD_PREFIX)},
    "emmp_capture_source": {"path": "in 'one'.cf32", "center_freq": "433.92e6"},
    "emmp_channel_estimator": {"reference": "True", "window": "int(samp_rate / baud * 400)"},
    "emmp_channel_replay": {"path": "link.jsonl", "noise_gain_db": "-baud", "seed": "7"},
    "emmp_demodulator": {"modulation": "'bpsk'", "samp_rate": "samp_rate / baud",
                         "symbol_rate": "2.25", "offset": "0"},
    "emmp_equalizer_cc": {"constellation": "'bpsk'", "training": str(TRAINING.tolist()),
                          "find_frames": "True", "header_constellation": "[1j, -1j]"},
    "emmp_equalizer_ff": {"constellation": "[1, -1]", "llr_scale": "-baud / samp_rate"},
    "emmp_estimate_sink": {"path": "estimates.jsonl", "samp_rate": "samp_rate / baud"},
    "emmp_estimate_to_value": {"key": "noise_var", "missing": "0"},
    "emmp_estimate_to_vector": {"quantity": "taps", "vlen": "8"},
    "emmp_notch": {"freqs": "[-baud / 8, 0.05]", "samp_rate": "samp_rate"},
    "emmp_model_estimator": {"max_iterations": "baud", "model": (
        "emmp.engine.StateSpace(emmp.engine.autoregression([0.5, 1 / 3], 2, learn_noise='scale'), "
        "emmp.engine.general_matrix([[1, 0], [0.3, 1]], [1, 2], learn_noise='full', drift=1e-6, "
        "prior=emmp.engine.no_information(4)), emmp.engine.exactly([1, 2]))")},
}


def setUpModule():
    global folder
    qa_grc_blocks.setUpModule()
    folder = enter_scratch_home()


@functools.cache
def variants():
    return [each for each in qa_grc_blocks.every_variant()
            if each.description["id"] not in PYTHON_ONLY]


def setters(templates):
    return set(re.findall(r"\bset_\w+", " ".join(templates.get("callbacks", []))))


def run(*command, cwd=None, **environment):
    done = subprocess.run(command, cwd=cwd or folder, text=True, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, env={**os.environ, **environment}, timeout=500)
    assert done.returncode == 0, done.stdout[-4000:]


class Flowgraph:
    """Each block gets a file on every input, by way of an estimator for its tags, and has every
    output written to a file."""

    def __init__(self):
        self.blocks, self.connections = [], []
        for name, value in VARIABLES.items():
            self.add(name, "variable", value=value)
        for kind in ("complex", "float"):
            for name in ("received", "sent"):
                self.add(f"{name}_{kind}", "blocks_file_source", type=kind, repeat="False",
                         file=f'"{name}.{kind}"')
            self.add(f"tagged_{kind}", "emmp_channel_estimator", type=kind, reference="True",
                     ar_order="2")
            self.connect(f"received_{kind}", 0, f"tagged_{kind}", 0)
            self.connect(f"sent_{kind}", 0, f"tagged_{kind}", 1)
        self.outputs = []
        for placed in variants():
            self.place(placed.description, {**placed.values,
                                            **TYPED.get(placed.description["id"], {})})

    def add(self, name, key, /, **parameters):
        texts = {each: str.__str__(value) for each, value in parameters.items()}  # plain, for YAML
        self.blocks.append({"name": name, "id": key, "parameters": texts,
                            "states": {"state": "enabled"}})

    def connect(self, *ends):
        self.connections.append([str(each) for each in ends])

    def place(self, description, values):
        placed = qa_grc_blocks.Placed(description, VARIABLES, **values)
        name = "the_" + placed.binding.__name__
        self.add(name, description["id"], **{key: each.get_value() for key, each
                                             in placed.block.params.items() if key != "id"})
        for port in placed.block.active_sinks:
            if port.domain == "stream":
                source = "tagged" if port.key == "0" else "sent"
                self.connect(f"{source}_{port.dtype}", 0, name, port.key)
            elif port.key == "estimate":
                self.connect("tagged_complex", "estimate", name, "estimate")
        for port in placed.block.active_sources:
            if port.domain == "stream":
                output = f"{name}_{port.key}"
                self.add(output, "blocks_file_sink", type=port.dtype, vlen=str(port.vlen),
                         file=output, append="False", unbuffered="False")
                self.connect(name, port.key, output, 0)
                self.outputs.append(output)

    def generate(self, language):
        options = {"id": "everything", "output_language": language, "generate_options": "no_gui",
                   "run_options": "run"}
        (folder / language).mkdir()
        (folder / language / "everything.grc").write_text(yaml.safe_dump({
            "options": {"parameters": options, "states": {"state": "enabled"}},
            "blocks": self.blocks, "connections": self.connections,
            "metadata": {"file_format": 1}}))
        write_inputs(folder / language)
        run(sys.executable, shutil.which("grcc"), "everything.grc", cwd=folder / language)


def write_inputs(place):
    rng = np.random.default_rng(2)
    sent = np.concatenate([np.r_[TRAINING, rng.choice([-1, 1], 960)] for _ in range(12)])
    received = np.convolve(sent, [1, 0.4, -0.2])[:len(sent)] + rng.normal(0, 0.2, len(sent))
    for name, samples in (("sent", sent), ("received", received)):
        samples.astype("f4").tofile(place / f"{name}.float")
    write_lines(place / "link.jsonl", [{"chan_taps": [1, n], "noise_var": 1} for n in range(3)])
    sent.astype("c8").tofile(place / "sent.complex")
    for name in ("received.complex", TYPED["emmp_capture_source"]["path"]):
        (received + 0.2j * rng.normal(size=len(sent))).astype("c8").tofile(place / name)


def build(project):
    """As a user would, against an installation, which here is a scratch one."""
    compiler = re.search(r"^CMAKE_CXX_COMPILER:\w+=(.*)", (BUILD / "CMakeCache.txt").read_text(),
                         re.M)[1]
    run("cmake", "--install", BUILD, "--prefix", "/prefix", "--component", "Unspecified",
        DESTDIR=str(folder), LD_PRELOAD="")
    run("cmake", "-S", project, "-B", project / "build", f"-DCMAKE_CXX_COMPILER={compiler}",
        f"-DCMAKE_PREFIX_PATH={folder}/prefix", "-DCMAKE_CXX_FLAGS=-O0", LD_PRELOAD="",
        CMAKE_GENERATOR="Ninja" if shutil.which("ninja") else "Unix Makefiles")
    run("cmake", "--build", project / "build", LD_PRELOAD="")


class Templates(unittest.TestCase):
    def test_every_argument_is_passed_in_its_place(self):
        for placed in variants():
            with self.subTest(placed.binding.__name__):
                self.assertIn("cpp", placed.description["flags"])
                make = placed.description["cpp_templates"]["make"]
                passed = re.findall(r"(?:\.(\w+) = )?\$\{cpp\w*\((\w+)", make)
                self.assertTrue(all(field in ("", name) for field, name in passed), passed)
                by_name = {name for field, name in passed if field}
                by_name |= NOT_PASSED_ALONE.get(placed.description["id"], set())
                self.assertEqual([name for field, name in passed if not field],
                                 [name for name in placed.signature() if name not in by_name])

    def test_every_callback_is_there(self):
        for placed in variants():
            with self.subTest(placed.binding.__name__):
                self.assertEqual(setters(placed.description["cpp_templates"]),
                                 setters(placed.description["templates"]) - NO_CPP_CALLBACK)

    def test_cpp_writes_what_python_writes(self):
        graph = Flowgraph()
        graph.generate("python")
        graph.generate("cpp")
        project = folder / "cpp" / "everything"
        self.assertIn("set_tolerance((1.0 * 1 / this->samp_rate))",
                      (project / "everything.cpp").read_text())
        build(project)
        run(sys.executable, "everything.py", cwd=folder / "python")
        run(project / "build" / "everything", cwd=folder / "cpp")
        for name in graph.outputs:
            with self.subTest(name):
                python = np.fromfile(folder / "python" / name, "f4")
                cpp = np.fromfile(folder / "cpp" / name, "f4")
                self.assertGreater(len(python), 0)
                np.testing.assert_array_equal(cpp, python)
        python, cpp = ((folder / each / "estimates.jsonl").read_text()
                       for each in ("python", "cpp"))
        self.assertEqual((cpp, cpp.count('"samp_rate":2.25')), (python, 3))


if __name__ == "__main__":
    unittest.main()
