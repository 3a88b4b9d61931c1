"""The learned correction: what holds by construction, its file, and the naming of a term that makes a run fail."""

import json

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray
from helpers import ROOT, command, hump

import jaxbouss as jb
from jaxbouss import files
from jaxbouss.solver.origins import raised
from jaxbouss.solver.problem import Problem
from jaxbouss.solver.warnings.brief_sources import ForcedRates

MODEL = jb.ExtendedBoussinesq()


def random_term(size=0.3):
    random = np.random.default_rng(0)
    return jax.tree.map(lambda leaf: size * random.normal(size=leaf.shape), jb.LearnedCorrection(width=4))


def rates(domain, zeta, v, scheme=None):
    problem = Problem(MODEL, domain, domain.state(zeta, v), 1e-3, terms=random_term(), scheme=scheme or jb.Staggered())
    forced = ForcedRates(problem.physics.forcing, problem.scheme, problem.domain)
    return np.asarray(eqx.filter_jit(ForcedRates.__call__)(forced, jnp.zeros(()), raised(problem.state, -domain.level)))


def test_it_keeps_mass_and_still_water_and_is_the_same_in_a_mirror_backwards_and_in_any_units():
    x = (np.arange(100) + 0.5) / 5
    depth, zeta, v = np.minimum(1, (18 - x) / 10), hump(x, 6, 0.1, 0.8), hump(x, 7, 0.3, 1.0)

    def of(depth, zeta, v, length=1.0, gravity=9.81):
        flume = jb.Flume((0, 20 * length), 100, length * (depth - 2), gravity, "wall", level=2 * length)
        return rates(flume, length * (zeta + 2), v * np.sqrt(length * gravity / 9.81)) * 9.81 / gravity

    plain = of(depth, zeta, v)
    assert not plain[0].any() and np.abs(plain[1]).max() > 1e-3 and np.abs(of(depth, 0 * x, 0 * x)).max() < 1e-15
    for other in (-of(depth[::-1], zeta[::-1], -v[::-1])[:, ::-1], of(depth, zeta, -v), of(depth, zeta, v, 4e3, 1.0)):
        np.testing.assert_allclose(other, plain, atol=1e-11)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxbouss.SetupWarning")
def test_it_is_the_same_under_every_scheme_and_for_waves_at_an_angle_to_a_basins_grid():
    k, flume = 2 * np.pi / 4, jb.Flume((0, 4), 64)
    wave = [lambda x: 0.05 * np.cos(k * x), lambda x: 0.1 * np.cos(k * x)]
    exact = rates(flume, *wave, jb.Spectral())[1]
    np.testing.assert_allclose(rates(flume, *wave, jb.Splitting())[1], exact, atol=0.002 * np.abs(exact).max())
    scaled = jb.Flume.dimensionless((0, 4 * 0.1**0.5), 64, 0.1)
    state = [lambda x: 0.5 * np.cos(k * x / 0.1**0.5), lambda x: np.cos(k * x / 0.1**0.5) / 9.81**0.5]
    np.testing.assert_allclose(rates(scaled, *state, jb.Spectral())[1] * 9.81 * 0.1**1.5, exact, atol=1e-12)
    basin = jb.Basin((0, 4 * 2**0.5), (0, 4 * 2**0.5), (64, 64), boundary="periodic")
    flow = [lambda x, y: wave[1]((x + y) / 2**0.5) / 2**0.5] * 2
    slanting = rates(basin, lambda x, y: wave[0]((x + y) / 2**0.5), flow)[1, 0] * 2**0.5
    np.testing.assert_allclose(slanting, (exact + np.roll(exact, -1)) / 2, atol=0.03 * np.abs(exact).max())


@pytest.mark.slow
def test_a_case_loads_it_and_is_not_resumed_with_another(tmp_path):
    files.write_correction(tmp_path / "term.json", random_term())
    (tmp_path / "case.toml").write_text(
        'format = 3\ncorrection = "term.json"\nflume = { x = [0, 20], cells = 100 }\n'
        'initial.zeta = "0.1 * exp(-(x - 9)^2 / 2)"\nrun.t1 = 2\noutput.frames = 1\n'
    )
    command("run", "case.toml", "-o", "out.nc", cwd=tmp_path)
    flume = jb.Flume((0, 20), 100)
    state = flume.state(lambda x: 0.1 * np.exp(-((x - 9) ** 2) / 2))
    saved = xarray.load_dataset(tmp_path / "out.nc").zeta
    np.testing.assert_allclose(saved, jb.solve(MODEL, flume, state, 2.0, terms=random_term()).zeta, atol=1e-12)
    assert np.abs(saved - jb.solve(MODEL, flume, state, 2.0).zeta).max() > 1e-5
    files.write_correction(tmp_path / "term.json", random_term(0.2), overwrite=True)
    done = command("run", "case.toml", "-o", "out.nc", "--resume", "--set", "run.t1=3", cwd=tmp_path, code=2)
    assert "correction_weights" in done.stderr


def test_a_file_of_format_1_keeps_its_meaning():
    saved, flume = ROOT / "tests" / "formats" / "correction-1.json", jb.Flume((0, 8), 16)
    state = flume.state(lambda x: 0.1 * np.cos(np.pi * x / 4), lambda x: 0.2 * np.sin(np.pi * x / 2))
    problem = Problem(MODEL, flume, state, 1e-3, terms=files.read_correction(saved), scheme=jb.Spectral())
    found = eqx.filter_jit(ForcedRates.__call__)(
        ForcedRates(problem.physics.forcing, problem.scheme, flume), 0.0, state
    )
    np.testing.assert_allclose(found[1], json.loads(saved.read_text())["rates_when_written"], atol=1e-12)


@pytest.mark.parametrize(
    ("words", "spoil"),
    [
        ("upgrade jaxbouss", lambda text: text.replace('correction": 1', 'correction": 2')),
        ("is damaged", lambda text: text[:-20]),
        ("needs the arrays", lambda text: text.replace("linear", "__reduce__")),
        ("its linear must be finite", lambda text: text.replace('"linear": [', '"linear": [[0, 0, 0], ')),
    ],
)
def test_a_file_that_is_spoilt_is_refused_and_none_is_replaced_unasked(words, spoil, tmp_path):
    files.write_correction(path := tmp_path / "term.json", random_term())
    with pytest.raises(ValueError, match="exists already"):
        files.write_correction(path, jb.LearnedCorrection())
    path.write_text(spoil(path.read_text()))
    with pytest.raises(ValueError, match=words):
        files.read_correction(path)


class Mixing(jb.Term):
    viscosity: float

    def rate(self, ops, t, state):
        return jb.State(0.0, self.viscosity * ops.laplacian(state.v))


class Root(jb.Term):
    offset: float

    def rate(self, ops, t, state):
        return jb.State(0.0, 1e-6 * jnp.sqrt(state.zeta + self.offset))


@pytest.mark.slow
def test_the_term_that_makes_a_run_fail_is_named_with_steps_that_cure_it():
    flume = jb.Flume((0, 20), 100)

    def run(viscosity, offset, steps=60):
        terms = [Root(offset), Mixing(viscosity)]
        return jb.solve(MODEL, flume, flume.state(hump), 2.0, steps=steps, terms=terms, throw=False).status

    assert "The term Root gives NaN" in run(0.0, -1.0).message
    assert "The term Mixing is too stiff" in (message := run(2.0, 1.0).message)
    assert run(2.0, 1.0, int(message.split("steps=")[1].split()[0])).ok
    assert "without the term Root or Mixing" in jax.vmap(run)(np.array([2.0]), np.ones(1)).message
