"""A trained network as an ONNX file."""

import copy
import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from onnx import numpy_helper

from scenefilt.filters.runtime import INPUT_NAME, METHOD_KEY
from scenefilt.training.network import Network


def to_onnx(network: Network, path: Path) -> None:
    """Write a network for any batch and image size, with its weights in half precision."""
    plain = copy.deepcopy(network).cpu().eval()
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # PyTorch's newer exporter needs onnxscript and records source paths in the file.
        warnings.simplefilter("ignore", DeprecationWarning)
        torch.onnx.export(
            plain.for_inference(),
            (torch.zeros(2, network.channels, 128, 128),),
            buffer,  # type: ignore[arg-type]
            input_names=[INPUT_NAME],
            dynamic_axes={INPUT_NAME: {0: "batch", 2: "y", 3: "x"}},
            opset_version=17,
            do_constant_folding=False,  # the runtime does it, and the file stays small
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    _halve(model.graph)
    _shorten_names(model.graph)
    onnx.helper.set_model_props(model, {METHOD_KEY: network.name})
    onnx.checker.check_model(model)
    partial = path.with_name(path.name + ".partial")
    partial.write_bytes(model.SerializeToString())
    partial.replace(path)


def _halve(graph: onnx.GraphProto) -> None:
    """Store kernels as float16. The runtime folds the casts back to float32 when it loads."""
    for tensor in graph.initializer:
        if tensor.data_type == onnx.TensorProto.FLOAT and len(tensor.dims) == 4:
            name = tensor.name
            half = numpy_helper.to_array(tensor).astype(np.float16)
            tensor.CopyFrom(numpy_helper.from_array(half, f"{name}.half"))
            cast = onnx.helper.make_node("Cast", [tensor.name], [name], to=onnx.TensorProto.FLOAT)
            graph.node.insert(0, cast)


def _shorten_names(graph: onnx.GraphProto) -> None:
    """Give short names to the values that nodes pass on, which saves up to a megabyte."""
    outputs = {value.name for value in graph.output}
    inner = [name for node in graph.node for name in node.output if name not in outputs]
    short = {name: f"v{number:x}" for number, name in enumerate(inner)}
    for node in graph.node:
        node.ClearField("name")
        node.input[:] = [short.get(name, name) for name in node.input]
        node.output[:] = [short.get(name, name) for name in node.output]
