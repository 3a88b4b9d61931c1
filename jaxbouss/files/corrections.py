"""A learned correction's file. It is JSON that holds only numbers, so reading one runs nothing."""

import json
import os
from pathlib import Path
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxbouss.files.decoding import check_file, read_text
from jaxbouss.files.targets import Targets
from jaxbouss.models.learned import LearnedCorrection

_KEY, _FORMAT = "jaxbouss_correction", 1
_NAMES = "linear", "first_weight", "first_bias", "second_weight", "second_bias", "last_weight"


def _arrays(term: LearnedCorrection) -> list[Any]:
    first, second, last = term.layers
    return [term.linear, first.weight, first.bias, second.weight, second.bias, last.weight]


def write_correction(path: str | os.PathLike[str], term: LearnedCorrection, *, overwrite: bool = False) -> None:
    """Save a `LearnedCorrection`, with all its digits."""
    if type(term) is not LearnedCorrection:
        raise TypeError(f"only a LearnedCorrection can be saved so, such as a Training's term; got {term!r:.60}")
    arrays = {name: np.asarray(each, float) for name, each in zip(_NAMES, _arrays(term), strict=True)}
    if not all(np.isfinite(each).all() for each in arrays.values()):
        raise ValueError("this correction's weights hold NaN or infinity")
    with Targets(overwrite, []) as targets, targets.claim(Path(path)).writing() as partial:
        partial.write_text(json.dumps({_KEY: _FORMAT} | {name: each.tolist() for name, each in arrays.items()}))


def read_correction(path: str | os.PathLike[str]) -> LearnedCorrection:
    """Load what `write_correction` has saved."""
    check_file(path := Path(path))
    try:
        saved = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError):
        saved = None
    if not isinstance(saved, dict) or _KEY not in saved:
        raise ValueError(f"{path} is damaged, or is no file of a learned correction, which write_correction makes")
    if saved[_KEY] != _FORMAT:
        raise ValueError(f"{path} has format {saved[_KEY]!r:.20}, and this jaxbouss reads {_FORMAT}: upgrade jaxbouss")
    try:
        arrays = [np.array(saved[name], float) for name in _NAMES]
        empty = LearnedCorrection(arrays[2].size)
    except (KeyError, ValueError, TypeError, OverflowError):
        raise ValueError(f"{path} is damaged: it needs the arrays {', '.join(_NAMES)}") from None
    for name, found, needed in zip(_NAMES, arrays, _arrays(empty), strict=True):
        if found.shape != needed.shape or not np.isfinite(found).all():
            raise ValueError(f"{path} is damaged: its {name} must be finite numbers, in the shape {needed.shape}")
    return eqx.tree_at(_arrays, empty, [jnp.asarray(each) for each in arrays])
