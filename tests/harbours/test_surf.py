"""Surf zones under the staggered scheme: heights on any grid, currents, and overtopping."""

import re
import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

import jaxbouss as jb
from jaxbouss.solver.problem import Problem

MODEL, STAGGERED, G = jb.ExtendedBoussinesq(), jb.Staggered(), 9.81
pytestmark = pytest.mark.optimised


def oblique_beach(cells):
    """Waves of 1 m and 8 s come at 20° from 4 m of water on to a slope of 1:30. They break in about 1.8 m."""
    k = brentq(lambda k: G * k * np.tanh(4 * k) - (2 * np.pi / 8) ** 2, 0.01, 1)
    sides = {"west": jb.RegularWaves(0.5, 8, direction=20, second_harmonic=True)}
    sides |= {"south": "periodic", "north": "periodic"}
    width = 2 * np.pi / k / np.sin(np.radians(20))
    return jb.Basin((0, 150), (0, width), cells, lambda x, y: np.minimum(4, (130 - x) / 30), boundary=sides)


@pytest.mark.slow
def test_oblique_waves_drive_no_reverse_jet_and_break_evenly_and_their_momentum_is_all_accounted_for():
    basin, t = oblique_beach((200, 64)), 96 + np.arange(97) / 2
    outputs = {"save_at": t, "envelope": (96, 144), "momentum_flux": True}
    run = jb.solve(MODEL, basin, basin.state(), 144, scheme=STAGGERED, friction=jb.QuadraticFriction(0.01), **outputs)
    current, heights = run.envelope.mean_v[1].mean(axis=0), np.asarray(run.envelope.std)[:, run.x < 125]
    assert current.max() > 0.5 and current.min() > -0.06 and np.max(heights.std(axis=0) / heights.mean(axis=0)) < 0.03
    u, v, dx = np.asarray(run.v[:, 0]), np.asarray(run.v[:, 1]), 0.75
    momentum = ((run.zeta + basin.depth[None]) * v).mean(axis=1).sum(axis=1) * dx
    stress = 0.01 * (np.hypot(u, v) * v)[1:].mean(axis=(0, 1)).sum() * dx
    incoming = run.envelope.momentum_flux[1, :, 13].mean()
    assert (stress + (momentum[-1] - momentum[0]) / 48) / incoming == pytest.approx(1, abs=0.1)


def test_splitting_warns_of_its_currents():
    basin = oblique_beach((400, 128))
    with pytest.warns(jb.SetupWarning, match="false jet"):
        Problem(MODEL, basin, basin.state(), 200)
    Problem(MODEL, basin, basin.state(), 200, scheme=STAGGERED)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxbouss.SetupWarning")
@pytest.mark.parametrize(("height", "period", "depth", "slope"), [(1.0, 8.0, 4.0, 30), (0.125, 2.0, 0.4, 35)])
def test_surf_zone_heights_hardly_change_from_two_to_eight_cells_a_depth(height, period, depth, slope):
    breaks_in, ends = 1.7 * height, (jb.RegularWaves(height / 2, period, second_harmonic=True), "wall")

    def heights(cells):
        flume = jb.Flume((-38 * depth, 6 * depth), cells, lambda x: np.minimum(depth, -x / slope), boundary=ends)
        span, friction = (25 * period, 30 * period), jb.QuadraticFriction(0.005)
        run = jb.solve(MODEL, flume, flume.state(), span[1], scheme=STAGGERED, friction=friction, envelope=span)
        at = -slope * breaks_in * np.linspace(0.2, 1, 16)
        return np.interp(at, run.x, run.envelope.significant_height).reshape(4, 4).mean(axis=1)

    found = np.array([heights(round(count * 44 * depth / breaks_in)) for count in (2, 4, 8)])
    assert np.max(np.ptp(found, axis=0) / found.mean(axis=0)) < 0.1


def dike(cells, cotangent=4, period=5.0, freeboard=1.0):
    """Return a flume in which a sea of 1 m meets a smooth dike, and the place of its crest."""
    crest, ends = 10 + (4 + freeboard) * cotangent, (jb.JonswapWaves(1.0, period), jb.Absorbing())
    corners = [10, crest, crest + 1.5, crest + 4], [-4, freeboard, freeboard, 0.1]
    return jb.Flume((0, 50), cells, elevation=lambda x: np.interp(x, *corners), boundary=ends), crest + 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the scheme's own damping")
@pytest.mark.parametrize(("cotangent", "period", "freeboard"), [(4, 5, 1.0), (4, 5, 1.7), (3, 6, 2.0), (6, 6, 0.7)])
def test_overtopping_is_within_a_factor_of_two_of_eurotops(cotangent, period, freeboard):
    flume, crest = dike(200, cotangent, period, freeboard)
    gauges = jb.Gauges([], np.arange(0, 1500, 0.25), lines=[crest])
    run = jb.solve(MODEL, flume, flume.state(), 1500, friction=jb.ManningFriction(0.012), gauges=gauges)
    found = jb.analysis.overtopping(run.gauge_t, run.crossed[:, 0])
    # These are equations 5.10 and 5.11 of EurOtop (2018).
    surf = period / 1.1 * np.sqrt(G / (2 * np.pi)) / cotangent
    plunging = 0.023 * cotangent**0.5 * surf * np.exp(-((2.7 * freeboard / surf) ** 1.3))
    assert 0.5 < found.discharge / G**0.5 / min(plunging, 0.09 * np.exp(-((1.5 * freeboard) ** 1.3))) < 2
    assert 5 < len(found.t) < 1500 * 1.3 / period and found.volume.sum() / run.crossed[-1, 0] == pytest.approx(1, 0.03)


def test_cells_too_coarse_for_overtopping_are_doubted():
    def told(cells, freeboard=1.0):
        flume, _ = dike(cells, freeboard=freeboard)
        with warnings.catch_warnings(record=True, action="always") as caught:
            Problem(MODEL, flume, flume.state(), 100, scheme=STAGGERED)
        return re.search(r"may overtop .* About (\d+) cells would do", " ".join(str(each.message) for each in caught))

    assert not told(int(told(50)[1])) and not told(50, freeboard=4.0)
