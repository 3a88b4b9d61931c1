"""No GPU is needed to see the program that one would be given."""

import re

import jax
import numpy as np
import pytest
from helpers import hump

import jaxbouss as jb

CELLS = 1009


@pytest.mark.parametrize(
    ("model", "scheme", "depth"),
    [
        (jb.ExtendedBoussinesq, jb.Splitting("banded"), 1.0),
        (jb.ExtendedBoussinesq, jb.Splitting("fft"), 1.0),
        (jb.ExtendedBoussinesq, jb.Spectral(), 1.0),
        (jb.SerreGreenNaghdi, jb.Splitting(), lambda x: 1 - hump(x)),
        pytest.param(jb.ExtendedBoussinesq, jb.Splitting(), lambda x: 1 - 10 * hump(x), marks=pytest.mark.slow),
    ],
)
def test_the_step_lowers_for_cuda_with_no_host_call_and_no_walk_along_the_cells(model, scheme, depth):
    flume = jb.Flume((0, 20), CELLS, depth)

    def loss(alpha, zeta):
        gauges = jb.Gauges([5.0], [0.5])
        return jb.solve(
            model(alpha), flume, flume.state(zeta), 1.0, scheme=scheme, gauges=gauges, throw=False
        ).gauges.sum()

    def lowered(function, platform):
        return jax.export.export(jax.jit(function), platforms=[platform])(1.1, np.zeros(CELLS)).mlir_module()

    def walks(text):
        """Loops that take one entry at a time from an array as long as the grid, or a quarter of it."""
        return re.findall(rf"dynamic_slice.*\(tensor<(?:{CELLS}|{CELLS // 4}x4)xf64>.*-> tensor<1(?:x4)?xf64>", text)

    for function in (loss, jax.grad(loss, (0, 1))):
        text = lowered(function, "cuda")
        assert "stablehlo.while" in text and "custom_call" not in text and "callback" not in text
        assert not walks(text)
    assert bool(walks(lowered(loss, "cpu"))) == (getattr(scheme, "inverse", "fft") != "fft")
