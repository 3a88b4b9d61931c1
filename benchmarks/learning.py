"""Training a correction against Euler, and what it then does for a heap that it has not seen."""

import time
from argparse import Namespace
from typing import Any

import numpy as np
from timing import report

import jaxbouss as jb

# The height and the sharpness of each heap. The paper's has 0.7 and 80.
HEAPS = (0.3, 120), (0.5, 50), (0.9, 40), (0.55, 110), (0.8, 60), (0.9, 15)


def _heap(model: Any, cells: int, height: float, sharpness: float, t1: float, **keywords: Any) -> jb.Solution:
    flume = jb.Flume.dimensionless((-2, 2), cells, 0.1)
    state = flume.state(lambda x: height * np.exp(-sharpness * x**2))
    return jb.solve(model, flume, state, t1, scheme=jb.Spectral(), **keywords)


def correction(_: Namespace) -> None:
    model, euler, began = jb.ExtendedBoussinesq(), jb.Euler(bandwidth=50.0), time.perf_counter()
    references = [_heap(euler, 256, *each, 3.0, save_at=np.linspace(0, 3, 13)) for each in HEAPS]
    term = jb.train(jb.LearnedCorrection(), model, references, window=1.5, iterations=250, scheme=jb.Spectral()).term
    report("references and training, with compiling", f"{time.perf_counter() - began:.0f} s", "600 s")
    rivals = {"default": (model, None), "best alpha": (jb.ExtendedBoussinesq(1.0767), None), "trained": (model, term)}
    for t1 in (3.0, 30.0):
        truth = _heap(euler, 512, 0.7, 80, t1).zeta
        for name, (rival, terms) in rivals.items():
            error = np.linalg.norm(_heap(rival, 512, 0.7, 80, t1, terms=terms).zeta - truth) / np.linalg.norm(truth)
            report(f"  error at t = {t1:g}, {name}", f"{error:.3f}", "0.03" if terms and t1 == 3 else "")
