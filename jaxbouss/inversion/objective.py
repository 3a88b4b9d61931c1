"""The cost to minimise: weighted misfit plus priors, as one vector of residuals.

The misfit may be low-passed, which widens the basin around the right crest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from jaxbouss.inversion.forward import Forward, Point
from jaxbouss.inversion.observations import Observation, Record

_VAGUE = 0.03  # 1/σ of the prior on each free number that has no other; it only keeps the Hessian regular
_WEIGHT_RANGE = 1e-3, 1e6


@dataclass(frozen=True)
class Objective:
    measured: np.ndarray
    weighting: Any  # a sparse matrix that turns misfits into independent residuals of unit variance
    roughness: list[np.ndarray]  # one for each free-form unknown, as wide as z
    weights: np.ndarray  # of each roughness; one over the prior's standard deviation
    noise_factor: float  # how much larger than stated the noise is taken to be
    least_noise_factor: float

    @classmethod
    def of(cls, forward: Forward, observations: Sequence[Observation]) -> "Objective":
        measured, stated = np.concatenate([each.zeta for each in observations]), [each.noise for each in observations]
        if None in stated and any(stated):
            raise ValueError("give the noise of every observation, or of none")
        typical = np.sqrt(np.mean((measured - forward.setup.flume.level) ** 2)) or 1e-3 * float(
            forward.setup.flume.typical_depth
        )
        noise = np.repeat([float(each or typical) for each in stated], [len(each.zeta) for each in observations])
        roughness = []
        for unknown, block in zip(forward.unknowns, forward.blocks, strict=True):
            if (matrix := unknown.roughness(forward.setup)) is not None:
                roughness.append(np.pad(matrix, ((0, 0), (block.start, forward.size - block.stop))))
        least = 1e-5 if None in stated else 1.0
        return cls(measured, sparse.diags_array(1 / noise), roughness, np.ones(len(roughness)), 1.0, least)

    def residuals(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """The residuals and their Jacobian."""
        weighting, prior = self.weighting / self.noise_factor, self.prior_matrix(len(point.z))
        residuals = np.concatenate([weighting @ (point.predicted - self.measured), prior @ point.z])
        return residuals, np.vstack([weighting @ point.jacobian, prior])

    def prior_matrix(self, size: int) -> np.ndarray:
        rough = (weight * matrix for weight, matrix in zip(self.weights, self.roughness, strict=True))
        return np.vstack([*rough, _VAGUE * np.eye(size)])

    def whitening(self, point: Point) -> np.ndarray:
        """W such that W Wᵀ is the posterior covariance, in the Gauss–Newton approximation."""
        return np.linalg.inv(np.linalg.qr(self.residuals(point)[1], mode="r"))

    def distance(self, point: Point) -> float:
        """How many posterior standard deviations the linearised problem's minimum is away."""
        residuals, jacobian = self.residuals(point)
        return float(np.linalg.norm(self.whitening(point).T @ (jacobian.T @ residuals)))

    def resembles(self, other: "Objective") -> bool:
        ours, theirs = ([each.noise_factor, *each.weights] for each in (self, other))
        return np.allclose(ours, theirs, rtol=0.03, atol=0)

    def calibrated(self, point: Point, weight: float | None) -> Self:
        """With the prior weights and noise that make the data most probable, if the problem were linear.

        These are MacKay's fixed-point updates. The noise is raised to what the fit leaves over, since
        that includes the model's error, but never taken as lower than stated.
        """
        misfit, jacobian = self.weighting @ (point.predicted - self.measured), self.weighting @ point.jacobian
        normal, gradient = jacobian.T @ jacobian, jacobian.T @ misfit
        current = self if weight is None else replace(self, weights=np.full_like(self.weights, weight))
        for _ in range(50):
            prior, precision = current.prior_matrix(len(point.z)), current.noise_factor**-2
            covariance = np.linalg.pinv(precision * normal + prior.T @ prior, rcond=1e-15, hermitian=True)
            step = -covariance @ (precision * gradient + prior.T @ (prior @ point.z))
            resolved = precision * np.sum(covariance * normal, axis=1)
            noise = np.linalg.norm(misfit + jacobian @ step) / np.sqrt(max(len(misfit) - resolved.sum(), 1.0))
            weights = current.weights
            if weight is None:
                rough = np.array([np.linalg.norm(matrix @ (point.z + step)) for matrix in self.roughness])
                counts = np.array([max(resolved[matrix.any(axis=0)].sum(), 0.0) for matrix in self.roughness])
                weights = np.clip(np.sqrt(counts) / (rough + 1e-30), *_WEIGHT_RANGE)
            current = replace(current, weights=weights, noise_factor=max(noise, self.least_noise_factor))
        return current


def coarse_to_fine(full: Objective, forward: Forward, observations: Sequence[Observation]) -> list[Objective]:
    """Objectives that see the data through ever narrower Gaussian windows, without the full one."""
    flume = forward.setup.flume
    depth = float(flume.typical_depth)
    length, speed = depth * float(flume.epsilon) ** 0.5, (float(flume.gravity) * depth) ** 0.5
    # Positions along each observation, in depths that a long wave travels.
    axes = [each.axis * (speed if isinstance(each, Record) else 1.0) / length for each in observations]
    waves = full.measured - flume.level
    stages, width = [], max(np.ptp(axis) for axis in axes) / 12
    while width > 1:
        windows = sparse.block_diag([_windows(axis, width) for axis in axes], format="csr")
        stage = replace(full, weighting=windows @ full.weighting)
        # A stage that has filtered the signal away would only fit the noise.
        kept = np.linalg.norm(stage.weighting @ waves) / (np.linalg.norm(full.weighting @ waves) + 1e-30)
        stages += [stage] if kept > 0.3 else []
        width /= 4
    return stages


def _windows(axis: np.ndarray, width: float) -> Any:
    """Rows of unit norm, each a Gaussian window over the samples, two widths apart."""
    place = (axis - axis[0]) / (2 * width)
    rows = np.round(place)[:, None] + np.arange(-2, 3)
    values = np.exp(-2 * (place[:, None] - rows) ** 2) * np.isin(rows, np.round(place))
    _, rows = np.unique(rows, return_inverse=True)
    matrix = sparse.csr_array((values.ravel(), (rows.ravel(), np.repeat(np.arange(len(axis)), 5))))
    norms = np.sqrt((matrix**2).sum(axis=1))
    return sparse.diags_array(1 / norms[norms > 0]) @ matrix[norms > 0]
