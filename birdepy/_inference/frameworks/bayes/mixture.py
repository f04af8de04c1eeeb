"""A mixture of Student's laws, fitted to weighted points, to propose further ones."""

import math
from dataclasses import dataclass

import numpy as np

from ...._support.arrays import Floats

_FREEDOM = 7.0
_GUARD_SHARE, _GUARD_WIDTH = 0.1, 1.6  # A wide component, which bounds the weights in the tails.
_MOST_COMPONENTS, _POINTS_PER_DIMENSION = 8, 12  # The effective points that a component needs.
_EM_STEPS = 8
_IMAGINED_VARIANCE = 6.0  # At most, over that within components.


def effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def covariance_root(offsets: Floats, weights: Floats) -> Floats:
    """A root of the covariance, by QR, which keeps a direction far thinner than the others."""
    return np.linalg.qr(offsets * np.sqrt(weights)[:, None])[1].T


@dataclass(frozen=True)
class Mixture:
    """One entry a component. A root R gives the scale matrix R·Rᵀ, and is triangular."""

    shares: Floats
    centres: Floats
    roots: Floats

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        chosen = np.searchsorted(np.cumsum(self.shares), (np.arange(count) + rng.random()) / count)
        chosen = np.minimum(chosen, self.shares.size - 1)
        steps = rng.standard_normal((count, self.centres.shape[1]))
        steps /= np.sqrt(rng.chisquare(_FREEDOM, (count, 1)) / _FREEDOM)
        return self.centres[chosen] + np.einsum("nij,nj->ni", self.roots[chosen], steps)

    def _log_parts(self, points: Floats) -> Floats:
        """A row for each component: its share times its density."""
        size = self.centres.shape[1]
        steps = (points - self.centres[:, None]) @ np.linalg.inv(self.roots).swapaxes(1, 2)
        constant = math.lgamma((_FREEDOM + size) / 2) - math.lgamma(_FREEDOM / 2)
        constant -= size / 2 * math.log(_FREEDOM * math.pi)
        log_shares = np.log(self.shares) - np.linalg.slogdet(self.roots)[1] + constant
        squares = np.einsum("kni,kni->kn", steps, steps)
        return log_shares[:, None] - (_FREEDOM + size) / 2 * np.log1p(squares / _FREEDOM)

    def log_density(self, points: Floats) -> Floats:
        return np.logaddexp.reduce(self._log_parts(points), axis=0)

    def widened(self, factor: float) -> "Mixture":
        return Mixture(self.shares, self.centres, factor * self.roots)

    @classmethod
    def joined(cls, parts: list["Mixture"], shares: Floats) -> "Mixture":
        return cls(
            np.concatenate([share * part.shares for part, share in zip(parts, shares)]),
            np.concatenate([part.centres for part in parts]),
            np.concatenate([part.roots for part in parts]),
        )

    @classmethod
    def fitted(cls, points: Floats, weights: Floats, rng: np.random.Generator) -> "Mixture":
        """By EM, in coordinates in which the points have unit covariance."""
        kept = weights > 1e-6 * weights.max()
        points, weights, size = points[kept], weights[kept] / weights[kept].sum(), points.shape[1]
        centre, effective = weights @ points, effective_size(weights)
        root = covariance_root(points - centre, weights)
        white, unit = np.linalg.solve(root, (points - centre).T).T, np.eye(size)
        count = int(np.clip(effective / (_POINTS_PER_DIMENSION * size), 1, _MOST_COMPONENTS))
        starts = white[rng.choice(len(white), count, replace=False, p=weights)]
        parts = cls(np.full(count, 1 / count), starts, np.tile(unit, (count, 1, 1)))
        for _ in range(_EM_STEPS if count > 1 else 1):
            logs = parts._log_parts(white)
            owned = np.exp(logs - np.logaddexp.reduce(logs, axis=0)) * weights
            shares = owned.sum(axis=1) + 1e-12
            centres = owned @ white / shares[:, None]
            offsets = white - centres[:, None]
            scatter = (offsets * owned[:, :, None]).swapaxes(1, 2) @ offsets
            # A few imagined points keep a component from collapsing. They spread as the whole does,
            # except along a direction in which all components are far thinner, as far modes are.
            thickness, axes = np.linalg.eigh(scatter.sum(axis=0))
            spread = axes * np.clip(_IMAGINED_VARIANCE * thickness, 1e-12, 1.0) @ axes.T
            imagined = size / effective
            scatter = (scatter + imagined * spread) / (shares + imagined)[:, None, None]
            parts = cls(shares / shares.sum(), centres, np.linalg.cholesky(scatter))
        return cls(
            np.append((1 - _GUARD_SHARE) * parts.shares, _GUARD_SHARE),
            centre + np.vstack([parts.centres, np.zeros(size)]) @ root.T,
            root @ np.concatenate([parts.roots, [_GUARD_WIDTH * unit]]),
        )
