"""What a run gathers for an engineer: heights in bands, the flux of momentum, and the water that crosses lines."""

import csv

import numpy as np
import pytest
import xarray
from helpers import command

import jaxbouss as jb
from jaxbouss import analysis

MODEL, LINEAR = jb.ExtendedBoussinesq(), jb.Staggered(linear=True)


def test_bands_part_a_sea_a_swell_and_a_seiche():
    waves = jb.RegularWaves(0.5, 6.0) + jb.RegularWaves(0.2, 18.0) + jb.RegularWaves(0.01, 90.0)
    flume = jb.Flume((0, 40), 20, 8.0, boundary=(waves, jb.Absorbing()), level=1.0)
    run = jb.solve(MODEL, flume, flume.state(1.0), 720, scheme=LINEAR, envelope=(360, 720), bands=[0.025, 0.1])
    np.testing.assert_allclose(run.envelope.band_heights[:, 10], 8**0.5 * np.array([0.01, 0.2, 0.5]), rtol=0.01)
    np.testing.assert_allclose(np.linalg.norm(run.envelope.band_heights, axis=0), 4 * run.envelope.std, rtol=1e-3)
    assert run.to_dataset().band_heights.dims == ("band", "x")


@pytest.mark.slow
def test_a_slanting_stream_has_its_momentum_flux_and_its_discharge():
    basin = jb.Basin((100, 180), (0, 60), (8, 12), 2.0, boundary="periodic")
    lines = [[(110, 10), (150, 40)], [(170, 60), (170, 0)], [(100, 0), (180, 0)], [(100, 0), (100, 60)]]
    gauges = jb.Gauges([], [0, 4, 10], lines=lines)
    run = jb.solve(MODEL, basin, basin.state(0.5, (0.4, -0.3)), 10, gauges=gauges, envelope=True, momentum_flux=True)
    np.testing.assert_allclose(run.envelope.momentum_flux[:, 3, 3], 2.5 * np.array([0.16, -0.12, 0.09]), rtol=1e-9)
    np.testing.assert_allclose(run.envelope.greatest_momentum_flux, 2.5 * 0.25, rtol=1e-9)
    discharges = 2.5 * np.array([0.4 * 30 + 0.3 * 40, -0.4 * 60, 0.3 * 80, 0.4 * 60])
    np.testing.assert_allclose(run.crossed, np.outer([0, 4, 10], discharges), rtol=1e-9, atol=1e-9)
    assert run.to_dataset().crossed.units == "m3" and "momentum_flux_xy" in analysis.maps(run)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxbouss.SetupWarning")
def test_a_case_counts_what_floods_a_polder_and_goes_on_from_its_checkpoint(tmp_path):
    (tmp_path / "case.toml").write_text(
        "format = 3\nrun = { t1 = 20, steps = 400 }\noutput = { bands = [0.2], momentum_flux = true, frames = 2 }\n"
        'basin = { x = [0, 40], y = [0, 32], cells = [20, 16], depth = "1 - 1.1 * (x + y / 2 > 35)" }\n'
        'initial.zeta = "0.8 * exp(-((x - 10)^2 + (y - 12)^2) / 60)"\n'
        '[[line]]\nname = "polder"\npoints = [[26, 32], [26, 16], [34, 16], [34, 0]]\n'
    )
    command("run", "case.toml", "-o", "a.nc", "--set", "run.t1=10", "--set", "run.steps=200", cwd=tmp_path)
    command("run", "case.toml", "-o", "a.nc", "--resume", cwd=tmp_path)
    assert "polder" in command("run", "case.toml", "-o", "b.nc", "--csv", "b.csv", cwd=tmp_path).stdout
    extended, run = (xarray.load_dataset(tmp_path / name) for name in ("a.nc", "b.nc"))
    flood = (run.zeta[-1] + run["depth"]).where((run.x > 34) | (run.x > 26) & (run.y > 16)).sum() * 4
    gained = flood - (run.zeta[0] + run["depth"]).where((run.x > 34) | (run.x > 26) & (run.y > 16)).sum() * 4
    assert gained > 0.1 and run.crossed[-1, 0] == pytest.approx(-float(gained), rel=1e-9)
    for name in ("crossed", "band_heights", "momentum_flux_xy"):
        np.testing.assert_allclose(extended[name][-1], run[name][-1], atol=0.01 * float(abs(run[name][-1]).max()))
    *_, last = csv.DictReader((tmp_path / "b.csv").read_text().splitlines())
    assert float(last["polder crossed (m3)"]) == run.crossed[-1, 0]
    assert analysis.maps(run).band_height_1.long_name.endswith("above 0.2 Hz")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxbouss.SetupWarning")
def test_each_member_of_a_sweep_has_its_bands_and_its_line(tmp_path):
    (tmp_path / "case.toml").write_text(
        "format = 3\nrun = { t1 = 8, linear = true }\noutput.bands = [0.3]\nparameters.height = 0.1\n"
        'flume = { x = [0, 20], cells = 40, boundary = "wall" }\ninitial.zeta = "height * exp(-x^2 / 8)"\n'
        'line = [{ points = 10 }]\nsweep.values."parameters.height" = [0.1, 0.2]\n'
    )
    command("run", "case.toml", "-o", "a.nc", cwd=tmp_path)
    run = xarray.load_dataset(tmp_path / "a.nc")
    assert run.band_edges.values.tolist() == [0.3] and run.crossed[0].max() == pytest.approx(0.25, rel=0.1)
    for name in ("crossed", "band_heights"):
        np.testing.assert_allclose(run[name][1], 2 * run[name][0], atol=1e-12)


def test_overtopping_wave_by_wave():
    t, peaks, volumes = np.linspace(0, 100, 2001), np.array([10, 30, 34, 80]), np.array([0.5, 2.0, 0.7, 0.01])
    crossed = (1 + np.tanh(1.5 * (t[:, None] - peaks[None]))) / 2 @ volumes
    found = analysis.overtopping(t, crossed)
    assert found.discharge == pytest.approx(volumes.sum() / 100)
    np.testing.assert_allclose(found.volume, volumes, rtol=0.01)
    np.testing.assert_allclose(found.t, peaks, atol=0.05)
    assert len(analysis.overtopping(t, crossed, least=0.1).t) == 3 and not analysis.overtopping(t, 0 * t).t.size


BASIN = jb.Basin((0, 80), (0, 60), (8, 12), 2.0)


@pytest.mark.parametrize(
    ("words", "keywords"),
    [
        ("ask for an envelope", {"bands": [1.0]}),
        ("must rise", {"bands": [2.0, 1.0], "envelope": True}),
        ("no pairs", {"bands": [(1.0, 2.0)], "envelope": True}),
        ("reaches out of the basin", {"gauges": jb.Gauges([], [1], lines=[[(0, 0), (90, 10)]])}),
        ("too short", {"gauges": jb.Gauges([], [1], lines=[[(1, 1), (2, 2)]])}),
        ("two or more points", {"gauges": jb.Gauges([], [1], lines=[(0, 0), (9, 10)])}),
        ("use Staggered", {"gauges": jb.Gauges([], [1], lines=[[(0, 0), (9, 10)]]), "scheme": jb.Splitting()}),
        ("use Staggered", {"terms": jb.Smagorinsky(), "scheme": jb.Splitting()}),
    ],
)
def test_mistakes_are_named(words, keywords):
    with pytest.raises(ValueError, match=words):
        jb.solve(MODEL, BASIN, BASIN.state(), 10, **keywords)
