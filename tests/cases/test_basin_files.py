"""A basin through the command line: its result file, its pictures, a kill, and a sweep."""

import shutil
import signal

import numpy as np
import pytest
import xarray
from helpers import ROOT, command, follows_cf, goes_on_from, interrupt, saved_frames
from PIL import Image

import jaxbouss as jb
from jaxbouss import plots
from jaxbouss.cases.reading import loading
from jaxbouss.cases.setup import outputs, run_arguments

pytestmark = pytest.mark.slow

CASE = ROOT / "tests" / "formats" / "case-2-basin.toml"
SWEEP = """
model.name = "shallow-water"
run.t1 = 15
sweep.values."basin.west.direction" = [20, -20]
[basin]
x = [0, 8]
y = [0, 6]
cells = [16, 12]
west = { kind = "regular", amplitude = 0.01, period = 3, direction = 20 }
"""


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("basin")
    printed = command("run", CASE, "-o", "out.nc", "--plot", "out.png", "--csv", "out.csv", cwd=folder).stdout
    assert "20 × 11 cells" in printed and "run-up" in printed
    return folder / "out.nc"


def test_the_file_follows_cf_and_its_table_has_both_velocities(result):
    follows_cf(result)
    table = np.genfromtxt(result.with_suffix(".csv"), delimiter=",", names=True)
    with xarray.open_dataset(result) as saved:
        np.testing.assert_allclose(table["gauge_1_v_y"], saved.gauge_v_y[:, 0])
        assert saved.zeta.dims == ("time", "y", "x") and saved.x[0] == 500000.2 and saved.gauge_y[1] == 24
        assert saved.gauge_zeta[0, 0] == pytest.approx(0.1 + 0.4 / np.e, rel=0.01)
        assert saved.gauge_v_y[0, 0] == pytest.approx(0.01 * np.sin(22), abs=1e-5)


def test_the_file_holds_what_solve_gives(result):
    given = run_arguments.arguments(*loading.load(str(CASE)))
    with xarray.open_dataset(result) as saved:
        gauges = jb.Gauges(saved.gauge_x.values, saved.gauge_time.values, y=saved.gauge_y.values, velocity=True)
        solved = jb.solve(**given, save_at=saved.time.values, gauges=gauges, envelope=True).to_dataset()
        assert {"runup", "breaking", "v_y", "gauge_v_x"} <= set(solved)
        for name in solved:
            np.testing.assert_allclose(saved[name], solved[name], atol=1e-9, err_msg=name)


def test_a_sweep_over_the_direction_of_the_waves_gives_mirror_images(tmp_path):
    (tmp_path / "case.toml").write_text(SWEEP)
    command("run", "case.toml", "-o", "swept.nc", "--plot", "swept.png", "--csv", "swept.csv", cwd=tmp_path)
    with xarray.open_dataset(tmp_path / "swept.nc") as swept:
        v = swept.v_y.isel(time=-1).values
        assert swept.v_y.dims == ("member", "time", "y", "x") and np.abs(v).max() > 1e-3
        np.testing.assert_allclose(v[0], -v[1, ::-1], atol=1e-12)


def test_pictures(result):
    command("plot", result, "--start", 500000, 21, "--end", 500008, 24, "-o", "a.png", cwd=result.parent)
    assert np.asarray(Image.open(result.parent / "a.png")).std() > 10
    with xarray.open_dataset(result) as saved:
        with pytest.warns(jb.SetupWarning, match="frames are too far apart"):
            plots.animate(saved, result.parent / "a.gif")
        assert Image.open(result.parent / "a.gif").n_frames == 5
        assert all(draw(saved).axes for draw in (plots.space_time, plots.envelope, plots.gauges))
        drawn, wet = plots.snapshots(saved, [5.0]).axes[0].images[-1], saved.zeta[-1] + saved["depth"] > 0.01
        np.testing.assert_array_equal(drawn.get_array()[wet.values], saved.zeta[-1].values[wet.values])
        assert drawn.get_array().mask[:, -1].all() and drawn.get_extent() == pytest.approx([500000, 500008, 20, 25])
        with pytest.raises(ValueError, match="in the basin"):
            plots.section(saved, (0, 21), (8, 24))


def test_a_killed_run_resumes_to_the_same_bits(tmp_path):
    settings = "format=3", "run.t1=40"  # The run lasts for several checkpoints.
    run = "run", CASE, *(f"--set={each}" for each in (*settings, "output.frames=100")), "-o"
    command(*run, "whole.nc", cwd=tmp_path)
    assert interrupt(run, tmp_path, signal.SIGKILL, lambda written, saved: 0 < saved < written) == -signal.SIGKILL
    assert saved_frames(tmp_path / "broken.nc")[1] < 100
    command(*run, "broken.nc", "--resume", cwd=tmp_path)
    with xarray.open_dataset(tmp_path / "whole.nc") as whole, xarray.open_dataset(tmp_path / "broken.nc") as resumed:
        xarray.testing.assert_identical(whole, resumed)


def test_a_checkpoint_of_format_2_resumes(result, tmp_path):
    shutil.copy(CASE.with_name("run-2-basin.nc"), tmp_path / "old.nc")
    with xarray.open_dataset(tmp_path / "old.nc") as old:
        assert old.status == -1 and old.breaking.max() > 0
    command("run", CASE, "-o", "old.nc", "--resume", cwd=tmp_path)
    goes_on_from(CASE.with_name("run-2-basin.nc"), tmp_path / "old.nc", result, 0.03)


def test_a_staggered_checkpoint_of_format_3_resumes(tmp_path):
    shutil.copy(fixture := CASE.with_name("run-3-staggered.nc"), tmp_path / "old.nc")
    for name in ("old.nc", "fresh.nc"):
        command("run", CASE, "--set", "format=3", "-o", name, "--resume", cwd=tmp_path)
    goes_on_from(fixture, tmp_path / "old.nc", tmp_path / "fresh.nc", 1e-8)


def test_a_built_in_case_that_an_older_release_began_goes_on_with_its_scheme_and_cells(tmp_path):
    run = "run", "bay", "--set", "model.name=shallow-water", "-o", "bay.nc", "--resume", "--set"
    command(*run, "run.t1=2", "--set", "format=2", "--set", "basin.cells=[40,28]", cwd=tmp_path)
    command(*run, "run.t1=4", cwd=tmp_path)
    with xarray.open_dataset(tmp_path / "bay.nc") as saved:
        assert saved.time[-1] == 4 and saved.sizes["x"] == 40 and '"format":2' in saved.attrs["case"]


@pytest.mark.parametrize(
    ("lines", "kind"),
    [
        ("", jb.Splitting),
        ("format = 2", jb.Splitting),
        ("format = 3", jb.Staggered),
        ("format = 3\nrun.scheme = 'splitting'", jb.Splitting),
        ("run.scheme = 'staggered'\nrun.linear = true", jb.Staggered),
    ],
)
def test_a_basins_default_scheme_follows_the_format(lines, kind, tmp_path):
    (tmp_path / "case.toml").write_text(f"{lines}\nrun.t1 = 1\n[basin]\nx = [0, 9]\ny = [0, 9]\ncells = [9, 9]")
    scheme = run_arguments.arguments(*loading.load(str(tmp_path / "case.toml")))["scheme"]
    assert type(scheme) is kind and scheme.linear == ("linear" in lines)


def test_a_large_basin_saves_few_frames_by_default(tmp_path):
    (tmp_path / "case.toml").write_text("[basin]\nx = [0, 9]\ny = [0, 9]\ncells = [1000, 1000]\n[run]\nt1 = 1")
    assert 4e7 < outputs.result_bytes(loading.load(str(tmp_path / "case.toml"))[0], float) < 1.3e8


def test_a_case_is_fitted_to_a_grid_and_a_runup_and_alpha_to_a_result_file(tmp_path):
    text = "[parameters]\nhigh = 0.1\n[basin]\nx = [0, 12]\ny = [0, 6]\ncells = [24, 12]\ndepth = '1 - x / 10'\n"
    text += "[initial]\nzeta = 'high * exp(-((x - 4)^2 + (y - 3)^2) / 4)'\n[run]\nt1 = 4\n[output]\nframes = 3\n"
    (tmp_path / "case.toml").write_text(text)
    command("run", "case.toml", "-o", "true.nc", "--set", "model.alpha=1.1", cwd=tmp_path)
    printed = command("alpha", "case.toml", "--reference", "true.nc", cwd=tmp_path).stdout
    assert float(printed.split()[2]) == pytest.approx(1.1, abs=2e-3)
    with xarray.open_dataset(tmp_path / "true.nc") as true:
        np.savetxt(tmp_path / "seen.txt", true.zeta[1].where(true["depth"] > 0))
        text += f"[[runup]]\nzeta = {float(true.runup)}\n[invert.parameters]\nhigh = {{}}\n"
    (tmp_path / "case.toml").write_text(
        text + "[[snapshot]]\nt = 2\nrecord = { file = 'seen.txt', north_first = false }"
    )
    command(
        "invert", "case.toml", "--set", "parameters.high=0.07", "--set", "model.alpha=1.1", "-o", "a.nc", cwd=tmp_path
    )
    with xarray.open_dataset(tmp_path / "a.nc") as found:
        assert float(found.high) == pytest.approx(0.1, rel=1e-3)
