"""Training finds the numbers that made its references."""

import numpy as np
import optax
import pytest
from helpers import hump
from test_correction import Mixing

import jaxbouss as jb
from jaxbouss import files

MODEL, FLUME = jb.Boussinesq(), jb.Flume((0, 20), 60, boundary="wall")
slow = pytest.mark.slow


def reference(flume=FLUME, height=0.1, **outputs):
    return jb.solve(MODEL, flume, flume.state(lambda x: hump(x, 8, height, 2)), 4.0, terms=Mixing(0.05), **outputs)


@slow
def test_from_frames_on_finer_cells_and_from_a_checkpoint(tmp_path):
    fine = jb.Flume((0, 20), 120, boundary="wall")
    runs = [reference(fine, height, save_at=np.arange(5.0)) for height in (0.05, 0.1)]

    def train(iterations, first=0.01, **keywords):
        keywords |= {"flume": FLUME, "window": 2.0, "optimiser": optax.adam(0.004, b1=0.7)}
        return jb.train(Mixing(first), MODEL, runs, iterations=iterations, **keywords)

    lines, checkpoint = [], files.Checkpoint(tmp_path / "training.nc")
    whole = train(40)
    assert whole.term.viscosity == pytest.approx(0.05, rel=0.05) and whole.misfits[-1] < 0.1 * whole.misfits[0]
    train(15, checkpoint=checkpoint)
    resumed = train(40, checkpoint=checkpoint, progress=lines.append)
    assert len(lines) == 25 and resumed.term.viscosity == whole.term.viscosity and resumed.failed == 0
    with pytest.raises(ValueError, match="remove it to start anew"):
        train(40, first=0.02, checkpoint=checkpoint)


@slow
@pytest.mark.filterwarnings("ignore::jaxbouss.SetupWarning")
def test_from_records_with_a_member_that_always_fails():
    t = np.linspace(0.1, 4, 40)
    zeta = reference(gauges=jb.Gauges([5.0, 14.0], t)).gauges
    records = [jb.Record(5.0, t, zeta[:, 0]), jb.Record(14.0, t[::3], zeta[::3, 1])]
    good, dry = (FLUME.state(lambda x, v=v: hump(x, 8, 0.1, 2), lambda x, v=v: v * np.tanh(x - 10)) for v in (0, 9))
    triples = [(FLUME, good, records), (FLUME, dry, records)]
    found = jb.train(
        Mixing(0.01), MODEL, triples, window=2.0, iterations=40, steps=30, optimiser=optax.adam(0.004, 0.7)
    )
    assert found.failed == 2 * 40 and found.term.viscosity == pytest.approx(0.05, rel=0.05)


@slow
@pytest.mark.optimised
def test_a_correction_learns_the_dispersion_that_a_model_lacks():
    flume, scheme, t = jb.Flume((0, 16), 48, gravity=1.0), jb.Spectral(), np.linspace(0, 8, 5)

    def run(model, height, width, terms=None):
        state = flume.state(lambda x: hump(x, 8, height, width))
        return jb.solve(model, flume, state, 8.0, scheme=scheme, save_at=t, terms=terms)

    references = [run(jb.Euler(), *each) for each in ((0.02, 1.0), (0.06, 1.6), (0.05, 1.1))]
    found = jb.train(jb.LearnedCorrection(8), MODEL, references, window=4.0, iterations=60, scheme=scheme)
    truth = run(jb.Euler(), 0.04, 1.3).zeta
    before, after = (np.linalg.norm(run(MODEL, 0.04, 1.3, terms).zeta - truth) for terms in (None, found.term))
    assert after < 0.2 * before


@pytest.mark.parametrize(
    ("error", "words", "keywords"),
    [
        (ValueError, "list of one or more", {"references": []}),
        (ValueError, r"references\[0\]: it must be what solve returns", {"references": [(FLUME, None)]}),
        (ValueError, "window must be a positive", {"window": 0}),
        (TypeError, "takes no gauges", {"gauges": None}),
        (TypeError, "such as LearnedCorrection", {"term": jb.LearnedCorrection}),
    ],
)
def test_mistakes_are_named(error, words, keywords):
    with pytest.raises(error, match=words):
        jb.train(**{"term": Mixing(0.01), "model": MODEL, "references": [None]} | keywords)
