"""Wetting and drying, against exact solutions and what must be conserved."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import error, hump
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import jaxbouss as jb

SHALLOW, MODEL = jb.ShallowWater(), jb.ExtendedBoussinesq()
OTHERS = [pytest.param(jb.SerreGreenNaghdi(), marks=pytest.mark.slow)]


def name(model):
    return type(model).__name__


def dam_break(solve, cells, downstream):
    flume = jb.Flume((-10, 10), cells, 1.0, 1.0, "wall", shoreline=True)
    return solve(SHALLOW, flume, flume.state(lambda x: np.where(x < 0, 0, downstream - 1)), 4.0)


def stoker(x, t, downstream):
    """The depth after a dam of unit height breaks, with g = 1. With nothing downstream it is Ritter's."""
    fan = np.clip((2 - x / t) / 3, 0, 1) ** 2
    if not downstream:
        return fan
    middle = brentq(
        lambda h: 2 * (1 - h**0.5) - (h - downstream) * np.sqrt((h + downstream) / (2 * h * downstream)), downstream, 1
    )
    speed = middle * 2 * (1 - middle**0.5) / (middle - downstream)
    return np.where(x > speed * t, downstream, np.maximum(fan, middle))


@pytest.mark.parametrize("downstream", [0.0, 0.1], ids=["Ritter", "Stoker"])
def test_dam_breaks_converge(solve, downstream):
    def miss(cells):
        run = dam_break(solve, cells, downstream)
        assert run.zeta.min() >= -1
        return np.abs(1 + run.zeta[0] - run.flume.averages("h", lambda x: stoker(x, 4.0, downstream))).mean()

    assert miss(800) < 1e-3 and miss(200) / miss(800) > 3


@pytest.mark.filterwarnings("ignore::jaxbouss.BreakingWarning")
def test_a_bore_has_the_rankine_hugoniot_speed_and_momentum_is_kept(solve, either):
    flume, h = jb.Flume((-10, 10), 800, 1.0, 1.0, "wall", shoreline=True), 2.0
    speed = np.sqrt(h * (h + 1) / 2)
    behind = 1.0 * (flume.centres < 0)
    v = speed * (1 - 1 / h) * behind
    run = solve(SHALLOW, flume, flume.state((h - 1) * behind, v), 4.0)
    assert run.x[np.flatnonzero(run.zeta[0] > (h - 1) / 2)[-1]] == pytest.approx(4 * speed, abs=flume.dx)
    ring = jb.Flume((-10, 10), 200, 1.0, 1.0, shoreline=True)
    start = ring.state(lambda x: hump(x, 0, 1.0), lambda x: hump(x, 1, 0.5))
    ends = [
        solve(SHALLOW, ring, start, t1, steps=500, breaking=either(True, False)).final.remainder.fields
        for t1 in (1e-9, 20.0)
    ]
    depths = [1 + either(end.zeta, (end.zeta + np.roll(end.zeta, -1)) / 2) for end in ends]
    assert np.ptp([np.sum(h * either(end.v, end.faces)[0]) for h, end in zip(depths, ends, strict=True)]) < 1e-12


@pytest.mark.slow
@pytest.mark.optimised
def test_thackers_bowl_converges_and_its_shoreline_is_followed(solve, either):
    omega, times = np.sqrt(2 * 9.81 * 0.5), np.linspace(0, 3, 31)

    def miss(cells):
        flume = jb.Flume((-2, 2), cells, lambda x: 0.5 * (1 - x**2), boundary="wall")

        def exact(t):
            centre = 0.3 * np.cos(omega * t)
            return flume.state(lambda x: centre * x - centre**2 / 2, -0.3 * omega * np.sin(omega * t))

        gauges = jb.Gauges([], times, shoreline=True)
        run = solve(SHALLOW, flume, exact(0), 3.0, gauges=gauges, envelope=True)
        edge = 0.3 * np.cos(omega * times) + np.sign(run.shoreline.x[0])
        assert np.abs(run.shoreline.x - edge).max() < 4 * flume.dx
        assert either(True, np.isinf(run.status.breaking_t))  # A thin edge is no sharp front.
        assert np.abs(run.shoreline.zeta - 0.5 * (edge**2 - 1)).max() < 4 * flume.dx
        assert run.envelope.runup == pytest.approx(0.5 * (1.3**2 - 1), abs=2 * flume.dx)
        return np.abs(run.zeta[0] - exact(3.0).zeta).mean()

    assert miss(400) < 3e-4 and miss(100) / miss(400) > either(6, 4)


@pytest.mark.optimised
def test_shallow_water_runs_up_as_synolakis_theory_says(solve):
    flume, height = jb.Flume((-4, 100), 2080, lambda x: np.minimum(x / 19.85, 1), 1.0, "wall"), 0.019
    zeta = height / np.cosh(np.sqrt(0.75 * height) * (flume.centres - 19.85) - np.arccosh(20**0.5)) ** 2
    run = solve(SHALLOW, flume, flume.state(zeta, -zeta), 60.0, envelope=True)
    assert run.envelope.runup == pytest.approx(0.091, rel=0.03)


@pytest.mark.filterwarnings("ignore:the bed is too steep")
@pytest.mark.parametrize("dtype", [np.float32, pytest.param(np.float64, marks=pytest.mark.slow)])
@pytest.mark.parametrize("model", [pytest.param(SHALLOW, marks=pytest.mark.slow), MODEL, *OTHERS], ids=name)
def test_a_lake_with_islands_stays_at_rest(solve, model, dtype):
    x = np.linspace(0, 20, 200)
    depth = 0.3 + 0.6 * np.sin(x) + 0.1 * np.random.default_rng(0).normal(size=200)
    for level, zeta in ((0.0, None), (0.13, None), (0.0, -0.1)):
        flume = jb.Flume((0, 20), 200, depth, boundary="wall", level=level)
        state = jax.tree.map(lambda u: u.astype(dtype), flume.state(zeta))
        run = solve(model, flume, state, 20.0, save_at=[0.0, 20.0], envelope=True)
        assert np.abs(np.diff(run.zeta, axis=0)).max() <= 1e-7 * (dtype == np.float32) and not run.v.any()
        assert run.envelope.runup == pytest.approx(zeta or level, abs=1e-6) and np.isinf(run.status.breaking_t)


@st.composite
def coasts(draw):
    """Dikes, ponds, cliffs and rubble, beyond ten depths of level sea."""
    random, x = np.random.default_rng(draw(st.integers(0, 10**6))), np.linspace(0, 30, 300)
    places = np.sort(random.uniform(10, 30, draw(st.integers(2, 8))))
    depth = np.interp(x, [10, *places], [1, *random.uniform(-0.6, 0.9, len(places) - 1), -2.5])
    depth += draw(st.sampled_from([0, 0.01, 0.05])) * random.normal(size=300) * (x > 12)
    return jb.Flume((0, 30), 300, depth, 1.0, "wall"), draw(st.sampled_from([0.1, 0.3, 0.6]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the bed is too steep")
@pytest.mark.filterwarnings("ignore:the initial waves will break", "ignore:the bed under water")
@pytest.mark.parametrize("model", [pytest.param(SHALLOW, marks=pytest.mark.slow), MODEL, *OTHERS], ids=name)
@given(coast=coasts())
@settings(max_examples=15, phases=[Phase.generate], suppress_health_check=[HealthCheck.function_scoped_fixture])
@pytest.mark.optimised
def test_any_coast_keeps_its_water_and_needs_no_help_with_its_steps(solve, either, model, coast):
    flume, height = coast
    state = jb.solitary_wave("serre", flume, amplitude=height, centre=5.0).state()
    run = solve(model, flume, state, 60.0, save_at=np.linspace(0, 60, 7))
    h, energy = run.flume.depth[None] + run.zeta, jb.analysis.energy(run, vertical=False)
    assert h.min() >= 0 and np.ptp(h.sum(axis=1)) < 1e-13 * h[0].sum()
    assert energy.max() < either(1.15, 1.2) * energy[0]  # The vertical motion holds up to a seventh more.


def test_water_parts_and_a_mirrored_coast_mirrors_it(solve):
    flume = jb.Flume((-10, 10), 200, 1.0, 1.0, "wall", shoreline=True)
    run = solve(SHALLOW, flume, flume.state(-0.9, lambda x: np.sign(x)), 3.0)  # at three times their wave speed
    assert np.abs(1 + run.zeta[0, 95:105]).max() < 1e-3 and np.abs(run.zeta[0] - run.zeta[0, ::-1]).max() < 1e-12


@pytest.mark.slow
def test_the_papers_units_and_an_oceans_give_the_same_coast(solve):
    def run(flume, x_unit, zeta_unit, t1):
        state = flume.state(lambda x: zeta_unit * hump(x / x_unit, 8, 0.9, 2))
        found = solve(MODEL, flume, state, t1, friction=jb.QuadraticFriction(0.005), envelope=True)
        assert np.isfinite(found.status.breaking_t)
        return np.append(found.zeta[0], found.envelope.runup) / zeta_unit

    def bed(x):
        return np.minimum(x / 6, 1)

    plain = run(jb.Flume((-6, 14), 200, bed, 1.0, "wall"), 1, 1, 15.0)
    scaled = jb.Flume.dimensionless((-3, 7), 200, 0.25, "wall", depth=lambda x: bed(2 * x))
    ocean = jb.Flume((-6000, 14000), 200, elevation=lambda x: -1000 * bed(x / 1000), gravity=10.0, boundary="wall")
    assert error(run(scaled, 0.5, 4, 7.5), plain) < 1e-8 and error(run(ocean, 1000, 1000, 150.0), plain) < 1e-8


@pytest.mark.parametrize(
    ("friction", "speed"),
    [
        (jb.ManningFriction(0.03), lambda h: h ** (2 / 3) * 0.1 / 0.03),
        (jb.QuadraticFriction(0.02), lambda h: (9.81 * h / 2) ** 0.5),
    ],
)
@pytest.mark.slow
def test_a_sheet_down_a_dry_slope_reaches_its_normal_depth(solve, friction, speed):
    h = 0.05
    stream = jb.Inflow(speed(h), 0.999 + h)
    flume = jb.Flume((0, 40), 200, elevation=lambda x: 1 - x / 100, boundary=(stream, "absorbing"), shoreline=True)
    with pytest.warns(jb.SetupWarning):
        run = solve(SHALLOW, flume, flume.state(), 300.0, friction=friction)
    depth = (flume.depth + run.zeta[0])[60:140]
    assert depth == pytest.approx(h, rel=0.1)
    np.testing.assert_allclose(run.v[0, 60:140], speed(depth), rtol=2e-2)


@pytest.mark.slow
def test_rain_on_land_is_all_kept(solve):
    flume = jb.Flume((-10, 10), 200, lambda x: x / 10, 1.0, "wall")
    run = solve(SHALLOW, flume, flume.state(), 5.0, source=lambda t, x, zeta, v: (1e-3 * jnp.exp(-((x + 5) ** 2)), 0.0))
    assert jb.analysis.mass(run)[0] == pytest.approx(5e-3 * np.pi**0.5, rel=1e-9)
