"""Smagorinsky's mixing."""

import jax
import numpy as np
import pytest

import jaxbouss as jb

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("turns", [(0, 1), (1, 1)], ids=["along the grid", "diagonal"])
def test_a_shear_flow_loses_the_energy_that_its_eddy_viscosity_gives(turns):
    basin, k = jb.Basin((0, 64), (0, 48), (32, 32), 2.0, boundary="periodic"), 2 * np.pi * np.divide(turns, (64, 48))
    size = np.linalg.norm(k)
    state = basin.state(v=[lambda x, y, c=c: 0.01 * c / size * np.sin(k[0] * x + k[1] * y) for c in (k[1], -k[0])])

    def energy(coefficient):
        run = jb.solve(jb.ShallowWater(), basin, state, 10.0, terms=jb.Smagorinsky(coefficient), steps=100)
        return (run.v**2).sum(axis=1).mean() / 2

    # The loss is the mean of ν |S|², and that of |cos|³ is 4/3π.
    loss = 0.3**2 * (2 * 1.5) * (0.01 * size) ** 3 * 4 / (3 * np.pi) * 10.0
    assert energy(0.0) - energy(0.3) == pytest.approx(loss, rel=0.03)
    assert jax.grad(energy)(0.3) == pytest.approx(-2 * loss / 0.3, rel=0.03)


def test_mixing_keeps_momentum_and_passes_no_wall():
    wall = jb.Wall([(0, 24), (64, 24)])
    ends = {"west": "periodic", "east": "periodic"}
    basin = jb.Basin((0, 64), (0, 48), (8, 24), lambda x, y: 1 + y / 24, boundary=ends, structures=wall)
    state = basin.state(v=(lambda x, y: 0.5 * ((y > 12) & (y < 24)), 0.0))
    run = jb.solve(jb.ShallowWater(), basin, state, 200.0, terms=jb.Smagorinsky())
    flow = np.asarray(run.v[0, 0, :, 0])
    assert flow[4] > 0.05 and np.abs(flow[12:]).max() < 1e-12
    assert flow @ basin.depth[:, 0] == pytest.approx(float(state.v[0, :, 0] @ basin.depth[:, 0]), rel=1e-9)
