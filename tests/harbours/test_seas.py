"""Seas from tables, from SWAN's files and from sums, and the mean current."""

import jax
import numpy as np
import pytest
import xarray
from helpers import command

import jaxbouss as jb
from jaxbouss.files import read_spectrum

MODEL, LINEAR = jb.ExtendedBoussinesq(), jb.Staggered(linear=True)
FREQUENCY = np.geomspace(0.04, 0.3, 30)
DENSITY = 0.8 * np.exp(-(((FREQUENCY - 0.08) / 0.015) ** 2)) + 0.2 * np.exp(-(((FREQUENCY - 0.17) / 0.03) ** 2))


def variances(sea):
    return np.abs(sea.amplitudes()) ** 2 / 2


def moments(sea, own=slice(None)):
    """Return the mean direction and the circular spread of these waves, in degrees."""
    weights, angles = variances(sea)[own], np.radians(sea.heading + sea.veering())[own]
    mean = np.sum(weights * np.exp(1j * angles)) / weights.sum()
    return np.degrees(np.angle(mean)), np.degrees(np.sqrt(2 * (1 - abs(mean))))


def crossing_seas(directions):
    """The swell goes towards −20° with a spread of 10°, and the wind sea towards 30° with one of 20°."""
    mean, spread = (np.where(FREQUENCY < 0.12, *each)[:, None] for each in ((-20, 30), (10, 20)))
    turn = (directions[None] - mean + 180) % 360 - 180
    return DENSITY[:, None] * np.exp(-((turn / spread) ** 2) / 2) / (spread * np.sqrt(2 * np.pi))


def test_a_flume_gets_the_spectrum_of_a_table_and_of_a_swell_added_to_it():
    sea = jb.SpectralWaves(FREQUENCY, DENSITY, seed=2) + jb.RegularWaves(0.1, 40.0)
    flume, t = jb.Flume((0, 60), 20, 8.0, boundary=(sea, "absorbing")), np.arange(200, 3400, 0.5)
    run = jb.solve(MODEL, flume, flume.state(), t[-1], scheme=LINEAR, gauges=jb.Gauges([30.0], t), envelope=t[[0, -1]])
    f, power = np.fft.rfftfreq(len(t), 0.5), 2 * np.abs(np.fft.rfft(run.gauges[:, 0]) / len(t)) ** 2
    truth = [0.1**2 / 2, 0.8 * 0.015 * np.sqrt(np.pi), 0.2 * 0.03 * np.sqrt(np.pi)]
    bands = [power[(f > low) & (f <= high)].sum() for low, high in ((0, 0.035), (0.035, 0.12), (0.12, 1))]
    np.testing.assert_allclose(bands, truth, rtol=0.08)
    np.testing.assert_allclose(run.envelope.significant_height, 4 * np.sqrt(sum(truth)), rtol=0.03)


@pytest.mark.parametrize("directions", [np.arange(0, 361, 5.0), np.arange(130, -90, -5.0), np.arange(-180, 180, 5.0)])
def test_each_frequency_has_its_own_directions(directions):
    sea = jb.SpectralWaves(FREQUENCY, crossing_seas(directions), directions)
    assert variances(sea).sum() == pytest.approx(np.trapezoid(DENSITY, FREQUENCY), rel=1e-4)
    np.testing.assert_allclose(moments(sea, sea.omega() < 2 * np.pi * 0.11), (-20, 10), atol=1)
    np.testing.assert_allclose(moments(sea, sea.omega() > 2 * np.pi * 0.13), (30, 20), atol=1.5)


def test_the_parts_of_a_sum_keep_their_directions():
    sea = jb.JonswapWaves(1, 12, direction=-20, spread=10) + jb.JonswapWaves(1, 6, 1, direction=30, spread=20)
    np.testing.assert_allclose(
        [moments(sea, slice(256)), moments(sea, slice(256, None))], [(-20, 10), (30, 20)], atol=2
    )


def test_a_traced_density_gives_the_same_sea():
    directions = np.arange(0, 360, 10.0)

    def summed(scale):
        sea = jb.SpectralWaves(FREQUENCY, scale * np.maximum(crossing_seas(directions) - 1e-4, 0), directions)
        return (sea.amplitudes().real * (sea.heading + sea.veering())).sum()

    np.testing.assert_allclose(jax.value_and_grad(summed)(1.0), [summed(1.0), summed(1.0) / 2], rtol=1e-8)


def test_the_tma_spectrum_is_jonswaps_times_thompson_and_vincents_factor():
    deep, shallow = jb.JonswapWaves(1, 8), jb.JonswapWaves(1, 8, depth=9.0)
    scaled = shallow.omega() * np.sqrt(9 / 9.81)
    factor = np.where(scaled < 1, scaled**2 / 2, 1 - np.maximum(2 - scaled, 0) ** 2 / 2)
    ratio = variances(shallow) / variances(deep)
    np.testing.assert_allclose(ratio / ratio[-1], factor, atol=0.04)
    assert variances(shallow).sum() == pytest.approx(1 / 16)


def swan(path, quantities, blocks, directions="", timed=False):
    head = "SWAN   1      Swan standard spectral file\n$ a comment\n" + "TIME   time-dependent\n 1  coding\n" * timed
    head += "LONLAT   locations\n 2   number\n 1.0 1.0\n 1.2 1.0\nAFREQ  in Hz\n 30  number\n"
    head += "".join(f" {each:.8f}\n" for each in FREQUENCY) + directions + f"QUANT\n {len(quantities)}  number\n"
    path.write_text(head + "".join(f"{name}  text\nunit\n -0.9900E+02  exception\n" for name in quantities) + blocks)
    return path


def rows(table):
    return "".join(" ".join(f"{each:.7g}" for each in row) + "\n" for row in table)


def test_swans_two_dimensions_with_nautical_directions(tmp_path):
    nautical = np.arange(265, -95, -10.0)
    table = "FACTOR\n 0.1E-05\n" + rows(np.round(1e6 * crossing_seas(270 - nautical)))
    blocks = f"19680606.030000  date\nZERO\nNODATA\n19680606.060000  date\nNODATA\n{table}"
    path = swan(tmp_path / "a.sp2", ["VaDens"], blocks, "NDIR\n 36\n" + rows(nautical[:, None]), timed=True)
    sea = jb.SpectralWaves(*read_spectrum(path, location=1, time=1))
    np.testing.assert_allclose(moments(sea, sea.omega() < 2 * np.pi * 0.11), (-20, 10), atol=1.2)
    np.testing.assert_allclose(read_spectrum(path, location=1, time=1, directional=False).density, DENSITY, atol=1e-4)
    for words, choice in (("state its time", {}), ("location, from 0 to 1", {"time": 1, "location": 2})):
        with pytest.raises(ValueError, match=words):
            read_spectrum(path, **choice)
    with pytest.raises(ValueError, match="may be on land"):
        read_spectrum(path, location=0, time=1)
    path.write_text(path.read_text()[:-500])
    with pytest.raises(ValueError, match="ends too soon"):
        read_spectrum(path, location=1, time=1)


def test_swans_one_dimension_in_joules_and_in_a_case(tmp_path):
    table = np.column_stack([1025 * 9.81 * DENSITY, np.full(30, 250.0), np.full(30, 25.0)])
    table[0] = -99
    path = swan(tmp_path / "a.sp1", ["EnDens", "NDIR", "DSPRDEGR"], "LOCATION 1\n" + rows(table) + "NODATA\n")
    sea = jb.SpectralWaves(*read_spectrum(path, location=0))
    np.testing.assert_allclose(moments(sea), (20, 25), atol=1.5)
    assert variances(sea).sum() == pytest.approx(np.trapezoid(DENSITY, FREQUENCY), rel=1e-3)
    (tmp_path / "case.toml").write_text(
        'format = 3\nrun = { t1 = 1500, scheme = "staggered", linear = true }\noutput.envelope = true\n'
        '[flume]\nx = [0, 60]\ncells = 20\ndepth = 8\nright = "absorbing"\n[flume.left]\nkind = "spectral"\n'
        'spectrum = { file = "a.sp1", location = 0 }\nplus = { kind = "regular", amplitude = 0.2, period = 40 }\n'
    )
    command("run", "case.toml", "-o", "sea.nc", cwd=tmp_path)
    variance = xarray.load_dataset(tmp_path / "sea.nc").zeta_std.mean() ** 2
    assert variance == pytest.approx(variances(sea).sum() + 0.2**2 / 2, rel=0.1)


@pytest.mark.parametrize(
    ("words", "mistake"),
    [
        ("must rise", lambda: jb.SpectralWaves(1 / FREQUENCY, DENSITY)),
        ("needs shape", lambda: jb.SpectralWaves(FREQUENCY, np.ones((12, 30)), np.arange(12) * 30)),
        ("in degrees", lambda: jb.SpectralWaves(FREQUENCY, np.ones((30, 12)), np.arange(12) * np.pi / 6)),
        ("finite and 0 or more", lambda: jb.SpectralWaves(FREQUENCY, DENSITY - 0.1)),
        ("a direction, or neither", lambda: jb.JonswapWaves(1, 9) + jb.RegularWaves(1, 20, direction=10)),
    ],
)
def test_mistakes_are_named(words, mistake):
    with pytest.raises(ValueError, match=words):
        mistake()


@pytest.mark.slow
def test_the_mean_current_of_a_stream_that_the_earth_turns():
    basin = jb.Basin((0, 8e4), (0, 8e4), (8, 8), 10.0, boundary="periodic", coriolis=1e-4)
    run = jb.solve(jb.ShallowWater(), basin, basin.state(v=(0.3, 0)), 2e4, scheme=LINEAR, steps=400, envelope=(0, 1e4))
    np.testing.assert_allclose(run.envelope.mean_v[:, 2, 5], 0.3 * np.array([np.sin(1), np.cos(1) - 1]), atol=1e-3)
    assert run.to_dataset().mean_v_y.dims == ("y", "x")


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_a_table_of_frequencies_and_directions(delimiter, tmp_path):
    directions, path = np.arange(-90, 91, 5), tmp_path / "sea.csv"
    table = [["f", *directions], *np.column_stack([FREQUENCY, crossing_seas(directions)]).tolist()]
    text = "\n".join(delimiter.join(map(str, row)) for row in table)
    path.write_text(text.replace(".", ",") if delimiter == ";" else text)
    sea = jb.SpectralWaves(*read_spectrum(path))
    np.testing.assert_allclose(moments(sea, sea.omega() < 2 * np.pi * 0.11), (-20, 10), atol=1.2)
    np.testing.assert_allclose(read_spectrum(path, directional=False).density, DENSITY, atol=1e-3)
    mistakes = {"line 31: it needs": text.rpartition(delimiter)[0], "read_series": "f E\n0.1 2\n0.2 1"}
    for words, spoilt in (mistakes | {"under a heading": text.partition("\n")[2]}).items():
        path.write_text(spoilt)
        with pytest.raises(ValueError, match=words):
            read_spectrum(path)
