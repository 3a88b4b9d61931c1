"""Against laboratory measurements and published results."""

import csv
import re

import numpy as np
import pytest
import xarray
from helpers import command, error

import jaxbouss as jb
from jaxbouss.cases.reading import loading
from jaxbouss.cases.setup import run_arguments
from jaxbouss.laboratory import berkhoff, conical_island, hansen_svendsen, lstf, mase_kirby, monai, synolakis
from jaxbouss.laboratory.bores import wei_bore
from jaxbouss.paper import bores

pytestmark = [pytest.mark.slow, pytest.mark.optimised]


@pytest.fixture
def named(either):
    return {"run__scheme": either("splitting", "staggered")}


def misfits(printed):
    return [float(line.split()[-1]) for line in printed.splitlines() if re.match(r"\s+(the )?gauge (\d|at)", line)]


def test_hammack_segur(data, tmp_path):
    printed = command("run", "hammack-segur", "--data", data, "--plot", "out.png", cwd=tmp_path).stdout
    np.testing.assert_array_less(misfits(printed), [0.175, 0.135, 0.26, 0.5, 0.495])


def test_friction_alone_explains_the_far_gauges(data, tmp_path):
    printed = command(
        "run", "hammack-segur", "--data", data, "--set", "friction={viscosity=1e-6,width=0.394}", cwd=tmp_path
    ).stdout
    np.testing.assert_array_less(misfits(printed), [0.165, 0.135, 0.19, 0.275, 0.25])


def test_the_pistons_trough_from_two_gauges(data, tmp_path):
    command("invert", "hammack-segur-inverse", "--data", data, "-o", "out.nc", "--plot", "out.png", cwd=tmp_path)
    with xarray.open_dataset(tmp_path / "out.nc") as found:
        nominal = -0.005 * (1 - np.tanh(9.25434 * (found.x.values - 0.61)))
        assert error(found.zeta, nominal) < 0.12
        assert (abs(found.zeta - nominal) < 1.96 * found.zeta_std)[found.x < 1.5].mean() >= 0.75
        unseen = dict(zip(found.label.values, found.misfit.values, strict=True))
    assert (
        unseen["the gauge at x = 15.71 (not fitted)"] <= 0.17 and unseen["the gauge at x = 20.71 (not fitted)"] <= 0.25
    )


@pytest.mark.filterwarnings("ignore::jaxbouss.FitWarning", "ignore::jaxbouss.SetupWarning")
def test_the_wave_that_met_the_island_from_its_own_gauges(data):
    found, offshore = conical_island.sought(data, "A", basin__cells=[75, 69])
    assert found.converged and found.estimates["initial.solitary.0.amplitude"].value == pytest.approx(
        offshore, rel=0.15
    )


def test_dingemans_bar(data, tmp_path):
    printed = command("run", "dingemans", "--data", data, cwd=tmp_path).stdout
    assert float(re.search(r"harmonic amplitudes.*: (.*)", printed)[1]) <= 0.10


@pytest.mark.parametrize(
    ("model", "bounds"), [(jb.ExtendedBoussinesq(), (0.01, 0.024, 0.161)), (jb.Boussinesq(), (0.01, 0.099, 0.235))]
)
def test_wei_bores(data, model, bounds):
    for height, bound in zip((0.1, 0.2, 0.3), bounds, strict=True):
        assert error(*wei_bore(data, height, model)[1:]) < bound


@pytest.mark.parametrize(
    ("froude", "crest", "x"),
    [(1.06, 0.1375, 137.5), (1.10, 0.2540, 137.4), (1.16, 0.4369, 137.8), (1.20, 0.5636, 138.4)],
)
def test_favre_waves(froude, crest, x):
    bore = bores.favre_bore(froude, 3000)
    assert bore.crest == pytest.approx(crest, rel=0.01) and bore.position == pytest.approx(x, abs=0.2)
    assert bore.plateau == pytest.approx((np.sqrt(1 + 8 * froude**2) - 1) / 2 - 1, rel=0.01)


def test_reproduce_draws_everything_and_betters_table_2(data, tmp_path):
    command("reproduce", "--data", data, "-o", "out", cwd=tmp_path)
    assert len(list((tmp_path / "out").glob("*.png"))) == 14
    with (tmp_path / "out" / "propagation-table-2.csv").open() as file:
        _, zeta, papers_zeta, v, papers_v, converged = np.array(list(csv.reader(file))[1:], float).T
    assert np.all(zeta <= papers_zeta) and np.all(v[:-1] <= papers_v[:-1])
    assert (zeta[-1], v[-1]) == pytest.approx((1.26e-6, 1.74e-6), rel=0.01)  # the formula's own error
    assert np.log2(converged[-2] / converged[-1]) == pytest.approx(2, abs=0.1)


def test_dingemans_waves_do_not_break(data, tmp_path):
    printed = command("run", "dingemans", "--data", data, "--set", "breaking=true", cwd=tmp_path).stdout
    assert float(re.search(r"harmonic amplitudes.*: (.*)", printed)[1]) <= 0.10 and "broke" not in printed


def test_synolakis_on_a_coarse_grid(data, named):
    assert synolakis.runups(data, 0.1, every=4, **named)[0] <= 0.06
    assert synolakis.profiles(data, 0.05, **named)[0].mean() <= 0.048


def test_validate_runs_what_it_has_data_for(data, tmp_path):
    for name in ("hansen_svendsen", "dingemans.csv"):
        (tmp_path / name).symlink_to(data / name)
    done = command("validate", "--data", tmp_path, cwd=tmp_path)
    assert "no data for hammack-segur, favre" in done.stderr and "ht_setup_031041.txt" in done.stderr

    def figures(name, column=1):
        with (tmp_path / "validation" / f"{name}.csv").open() as file:
            return [float(row[column]) for row in list(csv.reader(file))[1:]]

    height, level, extendeds_height, _ = figures("hansen-svendsen")
    assert figures("hansen-svendsen-toe")[0] == pytest.approx(40, abs=1)
    assert height <= 5 and level <= 0.6 and extendeds_height <= 5
    assert figures("dingemans")[0] <= 0.10 and (tmp_path / "validation" / "dingemans.png").exists()


def test_hansen_and_svendsens_waves_under_the_staggered_scheme(data):
    found = hansen_svendsen.modelled(data, run__scheme="staggered")
    height, level = hansen_svendsen.errors(found, hansen_svendsen.observed(data))
    assert height <= 5 and level <= 0.6


@pytest.mark.filterwarnings("ignore::jaxbouss.SetupWarning")
def test_the_longshore_current_of_the_lstf_on_a_coarse_grid(data):
    heights, currents = lstf.compared(data, (140, 32), (150, 300))
    assert heights.error() < 0.11 and currents.in_surf().ratio() == pytest.approx(1, abs=0.25)


def test_the_first_half_of_mase_and_kirbys_sea(data, named, either):
    found = mase_kirby.compared(data, run__t1=375.0, **named)
    height, _, asymmetry = found.errors()
    assert height <= 0.08 and asymmetry <= 0.122
    np.testing.assert_allclose(found.ours.skewness, found.theirs.skewness, atol=either(0.15, 0.17))


@pytest.mark.filterwarnings("ignore::jaxbouss.BreakingWarning", "ignore:the scheme's own damping")
def test_berkhoffs_shoal(data):
    found = berkhoff.sections(data)
    assert sum(len(each.ours) for each in found) == 208 and berkhoff.error(found) <= 0.11


@pytest.mark.filterwarnings("ignore::jaxbouss.SetupWarning")
def test_three_hundred_periods_over_the_shoal_gain_no_energy():
    waves = "basin.west={kind='regular',amplitude=0.001,period=2.0,length=4.0}"
    settings = waves, "basin.east={kind='absorbing',length=4.0}", "basin.cells=[66,60]", "run.t1=600"
    given = run_arguments.arguments(*loading.load("berkhoff", None, settings))
    energy = jb.analysis.energy(jb.solve(**given | {"scheme": jb.Staggered()}, save_at=np.arange(200.0, 601, 50)))
    assert energy[0] > 9.81 * 0.001**2 / 4 * 440 and np.abs(energy / energy[0] - 1).max() < 0.01


@pytest.mark.filterwarnings("ignore::jaxbouss.SetupWarning")
def test_the_conical_island(data):
    errors = [np.mean(conical_island.compared(data, name, run__scheme="staggered").nrmsd()) for name in "AC"]
    assert max(errors) <= 0.095


@pytest.mark.filterwarnings("ignore::jaxbouss.SetupWarning")
def test_monai_valley_on_a_coarse_grid(data, named):
    errors, peaks = np.transpose(monai.compared(data, basin__cells=[98, 61], **named).errors())
    assert errors.mean() <= 5 and np.abs(peaks).max() <= 0.15
