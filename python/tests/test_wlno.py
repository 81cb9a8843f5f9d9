"""Run with `python -m unittest discover python/tests`, once the package is installed.

The Go tests compare the package with wlno's own predictions. These check the rest against the package.
"""

import json
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import numpy as np
import onnxruntime
import torch
from safetensors import safe_open

import wlno
from wlno import extensions
from wlno.onnx_graph import Graph
from wlno.onnx_operator import apply_operator

ROOT = Path(__file__).resolve().parents[2]
FIXTURES = ROOT / "train" / "testdata"
RUNS = ["v1", "v1/options", "v2", "v2/record", "v2/steps"]


def run_onnx(content, *arrays):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    return session.run(None, {i.name: a.numpy() for i, a in zip(session.get_inputs(), arrays, strict=True)})[0]


def operators():
    """One of every kind of layer in one to three axes, with an input and its output."""
    for path in sorted((FIXTURES / "parity").glob("*.safetensors")):
        with safe_open(path, framework="pt") as file:
            spec = json.loads(file.metadata()["spec"])
            operator = extensions.Operator(spec, torch.float64)
            operator.load_stored({name: file.get_tensor("before/" + name) for name in operator.state_dict()})
            yield path.stem, operator, file.get_tensor("f"), file.get_tensor("output")


def arguments(model, times=None):
    torch.manual_seed(0)
    shape = list(model.shape)
    if times:
        shape[model.timeline["axis"]] = times

    def like(mean, scale, *leading):
        return mean + scale * torch.randn(*leading, *shape, mean.shape[-1], dtype=torch.float64)

    if isinstance(model, wlno.Trained):
        return [like(model.input_mean, model.input_scale, 2)]
    states = like(model.target_mean, model.target_scale, 2, model.history)
    states[0, 0, 3, 2] = torch.nan
    return [states, like(model.input_mean, model.input_scale, 2, model.history + 1)]


class Tests(unittest.TestCase):
    def assert_close(self, got, want, tolerance=1e-4):
        want = want.detach().numpy()
        np.testing.assert_array_equal(np.isnan(got), np.isnan(want))
        spread = np.sqrt(np.nansum((want - np.nanmean(want)) ** 2))
        self.assertLess(np.sqrt(np.nansum((got - want) ** 2)) / spread, tolerance)

    def test_every_layer_exports(self):
        names = []
        for name, operator, f, output in operators():
            with self.subTest(name):
                graph, shape = Graph(), ["samples", *f.shape[1:]]
                result = apply_operator(operator, graph.input("f", shape), f.shape[1:-1])
                self.assert_close(run_onnx(graph.finish(result, "u", shape).SerializeToString(), f), output)
            names.append(name)
        self.assertEqual(len(names), 51)

    def test_models_export_with_their_normalisers_and_gaps(self):
        for run, times in [(run, None) for run in RUNS] + [("v2/record", 77)]:
            with self.subTest(run), tempfile.TemporaryDirectory() as folder:
                model = wlno.load(FIXTURES / run)
                wlno.export_onnx(model, Path(folder) / "model.onnx", times)
                given = arguments(model, times)
                self.assert_close(run_onnx(str(Path(folder) / "model.onnx"), *given), model(*given))

    def test_gradients_match_differences_beside_missing_cells(self):
        model = wlno.load(FIXTURES / "v2/steps")
        states, inputs = arguments(model)
        inputs = torch.cat([inputs, inputs[:, :2]], 1)

        def loss(change):
            return model.rollout(states + change, 3, inputs).nan_to_num().square().sum()

        change, direction = torch.zeros_like(states, requires_grad=True), torch.randn_like(states)
        slope = (torch.autograd.grad(loss(change), change)[0] * direction).sum()
        self.assertAlmostEqual(((loss(1e-6 * direction) - loss(-1e-6 * direction)) / 2e-6 / slope).item(), 1, 5)

    def test_float32_gradients_are_those_in_float64(self):
        torch.manual_seed(0)
        for shape in [(16,), (9, 8), (5, 6, 8)]:
            spec = {"kind": "fno", "width": 8, "layers": 3, "hidden": 8, "inputs": 1, "outputs": 1}
            spec |= {"poles": [1] * len(shape), "fourier_modes": [2] * len(shape), "product_gate": True}
            spec |= {"residual": True, "grid": [{"points": points, "step": 1 / points} for points in shape]}
            single, double = (extensions.Operator(spec, dtype) for dtype in (torch.float32, torch.float64))
            double.load_state_dict(single.state_dict())
            f = torch.randn(4, *shape, 1, requires_grad=True)
            rounded, exact = (torch.autograd.grad(u.square().sum(), f)[0] for u in (single(f), double(f.double())))
            self.assert_close(rounded.numpy(), exact)

    def test_wrong_calls_are_refused(self):
        mapping, stepper = wlno.load(FIXTURES / "v1"), wlno.load(FIXTURES / "v2/steps")
        (f,), (states, inputs) = arguments(mapping), arguments(stepper)
        for words, call in {
            "must be .samples": lambda: mapping(f[0]),
            "holds NaN": lambda: mapping(f * torch.nan),
            "keeps its precision": mapping.float,
            "inputs are": lambda: stepper(states),
            "input must be": lambda: stepper.rollout(states, 2, inputs),
            "only a causal": lambda: wlno.export_onnx(mapping, "unwritten.onnx", 9),
        }.items():
            with self.assertRaisesRegex((ValueError, TypeError), words):
                call()

    @unittest.skipIf(torch.__version__ < "2.4", "older versions lack some operations on that device")
    def test_no_layer_leaves_a_tensor_on_the_cpu(self):
        for name, operator, f, output in operators():
            with self.subTest(name):
                self.assertEqual(operator.to("meta")(f.to("meta")).shape, output.shape)

    def test_the_released_loader_still_imports(self):
        script = f"import load_wlno; print(load_wlno.load({str(FIXTURES / 'v1/model.safetensors')!r}).given)"
        for folder in (ROOT / "reference", tempfile.gettempdir()):
            self.assertIn(b"frames", subprocess.check_output([sys.executable, "-B", "-c", script], cwd=folder))
