"""Arrays and maps of friction as unknowns, and a fit's log density."""

import jax
import numpy as np
import pytest
from helpers import hump

import jaxbouss as jb
from jaxbouss import plots
from jaxbouss.unknowns import FrictionMap, Parameter, Parameters

pytestmark = pytest.mark.slow


def noisy_records(run, noise):
    zeta = run.gauges + noise * np.random.default_rng(0).normal(size=run.gauges.shape)
    return [jb.Record(float(x), run.gauge_t, each, noise) for x, each in zip(run.gauge_x, zeta.T, strict=True)]


@pytest.mark.optimised
@pytest.mark.filterwarnings("ignore::jaxbouss.FitWarning")  # The coarser cells' error is above the noise.
def test_a_map_of_mannings_n_with_two_patches():
    model, gauges = jb.ShallowWater(), jb.Gauges(np.linspace(100, 3900, 12), np.linspace(0, 1500, 151))

    def estuary(cells):
        ends = jb.RegularWaves(0.3, 600, length=2400), jb.Absorbing(length=2400)
        return jb.Flume((0, 4000), cells, 2.0, boundary=ends)

    def rough(x):
        return 0.02 + 0.025 * ((x > 600) & (x < 1500)) + 0.015 * ((x > 2300) & (x < 3300))

    fine, flume = estuary(160), estuary(80)
    run = jb.solve(model, fine, fine.state(), 1500, friction=jb.ManningFriction(rough), gauges=gauges)
    unknowns, guess = [FrictionMap((0, 4000), 20)], jb.ManningFriction(0.025)
    found = jb.invert(model, flume, flume.state(), noisy_records(run, 0.001), unknowns, friction=guess)
    n, x = found.estimates["n"].value, flume.centres
    for low, high in ((0, 400), (800, 1300), (1700, 2100), (2500, 3100)):
        assert n[(x > low) & (x < high)].mean() == pytest.approx(rough(low + 1), rel=0.15)
    assert found.to_dataset().n.dims == ("x",) and plots.inversion(found).axes


@pytest.mark.optimised
def test_an_array_of_parameters_and_their_log_density():
    model, flume = jb.Boussinesq(), jb.Flume((0, 20), 60, boundary="wall")
    shapes, heights = np.stack([hump(flume.centres, at, 1.0, 2) for at in (6, 10, 14)]), np.array([0.05, 0.02, 0.08])
    run = jb.solve(model, flume, flume.state(heights @ shapes), 4.0, gauges=jb.Gauges([3, 16], np.linspace(0, 4, 81)))
    unknown = Parameters(lambda own: {"state": flume.state(own @ shapes)}, own=Parameter(np.full(3, 0.03), low=0))
    found = jb.invert(model, flume, flume.state(), noisy_records(run, 0.002), [unknown], errors="independent")
    value, std = found.estimates["own"]
    assert np.all(np.abs(value - heights) < 3 * std) and found.to_dataset().own.dims == ("own_0",)

    # The waves are nearly linear in the heights, so the density is nearly a unit Gaussian.
    density, points = found.density(), np.vstack([np.zeros(3), np.eye(3), -np.ones(3)])
    logs, gradients = jax.jit(jax.vmap(jax.value_and_grad(density.log_density)))(points)
    np.testing.assert_allclose(logs - logs[0], -np.sum(points**2, axis=1) / 2, atol=0.1)
    np.testing.assert_allclose(gradients, -points, atol=0.1)
    draws = density.values(np.random.default_rng(0).normal(size=(2000, 3)))["own"]
    np.testing.assert_allclose(draws.std(axis=0), std, rtol=0.15)
