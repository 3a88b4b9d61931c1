"""A run that goes on from another's end is the run that never stopped."""

import jax
import numpy as np
import pytest
import xarray
from helpers import command, error, hump

import jaxbouss as jb

MODEL, SHALLOW, EXTENDED = jb.Boussinesq(), jb.ShallowWater(), jb.ExtendedBoussinesq()
WAVES = jb.RegularWaves(0.01, 2.0)
FLUME = jb.Flume((0, 20), 100, 0.5, boundary=(WAVES, "absorbing"))
SEA = jb.Flume((0, 20), 100, 0.5, boundary=(jb.JonswapWaves(0.02, 2.5), "absorbing"), level=0.1)
BEACH = jb.Flume((0, 10), 200, lambda x: np.minimum(0.4, (9 - x) / 20), boundary=(jb.RegularWaves(0.06, 2.0), "wall"))
BASIN = jb.Basin((0, 8), (0, 6), (24, 12), 0.5, boundary={"west": jb.RegularWaves(0.01, 3.0, direction=15)})
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("model", "domain", "options", "bound"),
    [
        (MODEL, FLUME, {}, 1e-3),
        (MODEL, SEA, {"scheme": jb.Splitting(paper=True)}, 1e-10),
        pytest.param(MODEL, SEA, {"scheme": jb.Spectral()}, 1e-10, marks=slow),
        pytest.param(MODEL, FLUME, {"source": lambda t, x, zeta, v: (0.0, 1e-3 * jax.numpy.sin(t))}, 1e-3, marks=slow),
        pytest.param(MODEL, BEACH, {}, 1e-2, marks=slow),
        pytest.param(SHALLOW, BASIN, {}, 1e-3, marks=slow),
        pytest.param(EXTENDED, BEACH, {"scheme": jb.Staggered()}, 1e-2, marks=slow),
        pytest.param(MODEL, BASIN, {"scheme": jb.Staggered()}, 1e-3, marks=slow),
    ],
    ids=["waves", "sea", "spectral", "source", "breaking", "basin", "staggered breaking", "staggered basin"],
)
@pytest.mark.filterwarnings("ignore::jaxbouss.SetupWarning")
def test_a_run_in_two_parts_is_the_whole_run(model, domain, options, bound):
    """The default step catches up with the clock at a run's end, which changes it by a small part of its own error."""

    def run(state, t1, steps):
        gauges = jb.Gauges([3.0], t1 - np.array([3.95, 0.3]), y=[2.0] if domain is BASIN else None)
        return jb.solve(model, domain, state, t1, steps=steps, gauges=gauges, save_at=[t1 - 1, t1], **options)

    whole, first = run(domain.state(), 16.0, 800), run(domain.state(), 12.0, 600)
    second = run(first.final, 16.0, 200)
    assert first.final.t == 12 and np.array_equal(first.final.zeta, first.zeta[-1])
    assert error(second.v, whole.v) < bound and error(second.gauges - domain.level, whole.gauges - domain.level) < bound
    if domain is BEACH:
        assert first.final.remainder.fields.breaking.any()


@slow
@pytest.mark.filterwarnings("ignore::jaxbouss.SetupWarning")
def test_one_scheme_goes_on_from_another():
    def run(state, t1, scheme):
        return jb.solve(EXTENDED, BEACH, state, t1, steps=600, scheme=scheme)

    schemes = jb.Splitting(), jb.Staggered()
    ends = [run(run(BEACH.state(), 10.0, first).final, 12.0, then).zeta for first in schemes for then in schemes]
    assert max(error(each[0, :120], ends[0][0, :120]) for each in ends) < 0.07


def test_a_changed_final_state_is_used_and_one_without_zones_gets_the_wavemakers():
    linear = jb.Flume((0, 20), 100, 0.5, boundary=(jb.RegularWaves(1e-5, 2.0), "absorbing"))
    first, whole = (jb.solve(MODEL, linear, linear.state(), t1, steps=int(50 * t1)) for t1 in (12.0, 16.0))
    added = linear.state(lambda x: hump(x, 10, 1e-5, 2))
    plain, changed, bare = (
        jb.solve(MODEL, linear, first.final._replace(**change), 16.0, steps=200).zeta
        for change in ({}, {"zeta": first.final.zeta + added.zeta}, {"remainder": None})
    )
    calm = jb.Flume((0, 20), 100, 0.5, boundary="absorbing")
    assert error(changed - plain, jb.solve(MODEL, calm, added, 4.0, steps=200).zeta) < 0.01
    assert error(bare, whole.zeta) < 0.05


@pytest.mark.filterwarnings("ignore:the scheme's own damping")
def test_what_cannot_go_on_is_refused():
    final = jb.solve(MODEL, FLUME, FLUME.state(), 12.0, steps=600).final
    failed = jb.solve(MODEL, FLUME, FLUME.state(), 12.0, steps=20, throw=False).final
    for domain, state, t1, options, cause in (
        (FLUME, final, 4.0, {}, "t1"),
        (FLUME, final, 16.0, {"save_at": [3.0]}, "outside the run"),
        (FLUME, failed, 16.0, {}, "a run that failed"),
        (jb.Flume((0, 20), 100, 0.5, boundary="wall"), final, 16.0, {}, "Keep the same open ends"),
    ):
        with pytest.raises(ValueError, match=cause):
            jb.solve(MODEL, domain, state, t1, **options)


@slow
def test_a_gradient_passes_from_one_run_into_the_one_before():
    flume = jb.Flume((0, 20), 100, 0.5, boundary="absorbing")

    @jax.jit
    @jax.value_and_grad
    def loss(height):
        first = jb.solve(SHALLOW, flume, flume.state(height * hump(flume.centres)), 5.0, steps=100)
        return (jb.solve(SHALLOW, flume, first.final, 6.0, steps=20).zeta ** 2).sum()

    assert loss(0.1)[1] == pytest.approx(float(loss(0.1 + 1e-6)[0] - loss(0.1 - 1e-6)[0]) / 2e-6, rel=1e-6)


@slow
def test_a_fit_starts_from_a_final_state():
    final = jb.solve(MODEL, FLUME, FLUME.state(), 12.0, steps=600).final
    gauges = jb.Gauges([8.0], np.linspace(12, 16, 41))
    seen = jb.solve(MODEL, FLUME, final, 16.0, gauges=gauges, friction=jb.QuadraticFriction(np.full(100, 0.5)))
    record, guess = jb.Record(8.0, gauges.t, seen.gauges[:, 0], 1e-6), jb.QuadraticFriction(lambda x: 0.2 + 0 * x)
    found = jb.invert(MODEL, FLUME, final, [record], [jb.unknowns.FrictionStrength()], friction=guess)
    assert found.converged and found.estimates["coefficient"].value == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(("model", "domain"), [(MODEL, SEA), pytest.param(SHALLOW, BASIN, marks=slow)])
@pytest.mark.filterwarnings("ignore::jaxbouss.SetupWarning")
def test_a_stepper_takes_an_interior_back_and_reads_gauges(scheme, solve, model, domain):
    place = ([3.1, 0.2], [2.0, 5.9]) if domain is BASIN else ([3.1, 0.2], None)
    gauges = jb.Gauges(place[0], [8.0], y=place[1], velocity=True)
    first, whole = (
        solve(model, domain, domain.state(), 6.0, steps=240),
        solve(model, domain, domain.state(), 8.0, steps=320, gauges=gauges),
    )
    stepper = jb.Stepper(model, domain, 0.025, scheme=scheme)
    state = stepper.extend(first.final)
    for step in range(80):
        state = stepper(stepper.with_interior(state, stepper.crop(state)), 6 + 0.025 * step)
    zeta, v = stepper.gauges(state, *place, velocity=True)
    assert error(stepper.crop(state).v, whole.v[0]) < 0.02
    assert error(zeta - domain.level, whole.gauges[0] - domain.level) < 0.02 and error(v, whole.gauge_v[0]) < 0.02

    calmed = stepper.with_interior(state, domain.state())
    assert not stepper.crop(calmed).v.any() and calmed.v.any()
    np.testing.assert_array_equal(calmed.v, np.where(calmed.v == 0, 0, state.v))
    with pytest.raises(ValueError, match="outside the"):
        stepper.gauges(state, [30.0, 1.0], place[1])
    with pytest.raises(ValueError, match="through `extend` first"):
        stepper(first.final, 6.0)


CASE = """
[flume]
x = [0, 20]
cells = 100
depth = 0.5
left = { kind = "regular", amplitude = 0.01, period = 2 }
right = "absorbing"
[run]
t1 = 16
[output]
frames = 5
gauge_interval = 0.5
[[gauge]]
x = 3
"""


@slow
def test_a_case_starts_from_a_frame_of_a_result_and_is_extended(tmp_path):
    def run(name, *settings, code=0):
        words = (f"--set={each}" for each in settings)
        return command("run", "case.toml", "-o", name, "--resume", *words, cwd=tmp_path, code=code).stderr

    (tmp_path / "case.toml").write_text(CASE)
    run("whole.nc")
    start = "initial.frame={file='whole.nc',t=8}"
    run("later.nc", start, "run.t1=12", "output.frames=2")
    run("later.nc", start, "output.frames=2")
    with xarray.open_dataset(tmp_path / "whole.nc") as whole, xarray.open_dataset(tmp_path / "later.nc") as later:
        assert later.time.values.tolist() == [8, 12, 16] and later.start_time == 8
        np.testing.assert_allclose(later.zeta[0], whole.zeta[2], atol=1e-15)
        assert error(later.zeta, whole.zeta[2:]) < 0.05 and error(later.gauge_zeta, whole.gauge_zeta[16:]) < 0.05
    assert "no frame at" in run("bad.nc", "initial.frame={file='whole.nc',t=9}", code=2)
    assert "other cells" in run("bad.nc", start, "flume.x=[1,21]", code=2)
    assert "t1" in run("bad.nc", start, "run.t1=6", code=2)
