"""Wavemakers with bound long waves, and on sides whose depth varies."""

import numpy as np
import pytest
from scipy.optimize import brentq

import jaxbouss as jb

MODEL, G = jb.ExtendedBoussinesq(), 9.81
pytestmark = [pytest.mark.slow, pytest.mark.optimised]


def wavenumber(period, depth):
    return brentq(lambda k: G * k * np.tanh(k * depth) - (2 * np.pi / period) ** 2, 1e-4, 10)


def test_groups_enter_with_the_set_down_of_longuet_higgins_and_stewart_and_shed_no_free_wave():
    depth, periods, amplitude = 10.0, (120 / 16, 120 / 15), 0.1

    def long_waves(wanted):
        waves = jb.RegularWaves(amplitude, periods[0], long_waves=wanted) + jb.RegularWaves(amplitude, periods[1])
        flume = jb.Flume((0, 1500), 600, depth, boundary=(waves, jb.Absorbing()))
        gauges = jb.Gauges(np.linspace(50, 1450, 15), np.arange(400, 640, 0.5))
        zeta = np.asarray(jb.solve(MODEL, flume, flume.state(), 640, scheme=jb.Staggered(), gauges=gauges).gauges)
        modes = np.fft.rfft(zeta, axis=0) / 240
        return modes[2] / (modes[32] * modes[30].conj())

    k, omega = wavenumber(120 / 15.5, depth), 2 * np.pi * 15.5 / 120
    n = 0.5 + k * depth / np.sinh(2 * k * depth)
    theory = -G * (2 * n - 0.5) / (G * depth - (n * omega / k) ** 2)
    assert np.abs(long_waves(True) / theory - 1).max() < 0.08 and np.abs(long_waves(False) / theory - 1).max() > 0.8


def test_groups_at_an_angle_to_each_other_shed_no_free_wave():
    width, sides = 2 * np.pi / wavenumber(8.0, 10.0) / np.sin(np.radians(6)), {"south": "periodic", "north": "periodic"}

    def unevenness(wanted):
        waves = jb.RegularWaves(0.1, 8.0, direction=6, long_waves=wanted) + jb.RegularWaves(0.1, 10.0, direction=0)
        basin = jb.Basin((0, 600), (0, width), (200, 24), 10.0, boundary={"west": waves, "east": "absorbing"} | sides)
        gauges = jb.Gauges(np.linspace(10, 590, 12), np.arange(240, 400, 0.5), y=np.full(12, 100.0))
        zeta = jb.solve(MODEL, basin, basin.state(), 400, scheme=jb.Staggered(), gauges=gauges).gauges
        amplitudes = np.abs(np.fft.rfft(zeta, axis=0)[4])
        return np.ptp(amplitudes) / amplitudes.mean()

    assert unevenness(True) < 0.2 and unevenness(False) > 0.8


def test_a_random_sea_has_long_waves_of_one_height_from_its_wavemaker_on():
    def heights(wanted, height=0.6, model=MODEL):
        flume = jb.Flume((0, 600), 240, 10.0, boundary=(jb.JonswapWaves(height, 8, long_waves=wanted), jb.Absorbing()))
        run = jb.solve(model, flume, flume.state(), 1000, scheme=jb.Staggered(), envelope=(200, 1000), bands=[0.035])
        return np.asarray(run.envelope.band_heights[0])

    bound, shed = heights(True), heights(False)
    assert np.ptp(bound) < 0.15 * bound.mean() and shed[0] < 0.5 * bound[0] and shed.max() > 1.15 * bound.mean()
    with pytest.raises(jb.SolveError, match="leave long_waves off"), pytest.warns(jb.SetupWarning, match="damping"):
        heights(True, height=6.0)


@pytest.mark.parametrize("side", ["west", "north"])
def test_a_wavemaker_follows_the_depth_along_its_side(side):
    def turned(*pair):
        return pair if side == "west" else pair[::-1]

    ends = {side: jb.RegularWaves(0.05, 7.0), {"west": "east", "north": "south"}[side]: "absorbing"}
    basin = jb.Basin(
        *turned((0, 60), (0, 1600)), turned(24, 160), lambda *at: 4 + 8 * turned(*at)[1] / 1600, boundary=ends
    )
    run = jb.solve(MODEL, basin, basin.state(), 126, scheme=jb.Staggered(linear=True), envelope=(91, 126))
    amplitudes = 2**0.5 * (run.envelope.std[:, 2] if side == "west" else run.envelope.std[-3])
    np.testing.assert_allclose(amplitudes[30:-20], 0.05, rtol=0.04)
