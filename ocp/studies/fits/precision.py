"""How well the data determine each unknown, from the derivatives at the best fit."""

from dataclasses import dataclass

import numpy as np

from ocp.model.declarations import Array
from ocp.studies.fits.search import UNSEEN, Point, Search

UNSEEN_BY_DIFFERENCES = 1e-4  # as UNSEEN, where the derivatives have fewer digits
INVOLVED = 1e-3  # an unknown with this share in a change that has no effect is undetermined
LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class Precision:
    """The `covariance` with the unknowns that are `held` on a bound fixed there, and the `loose` one without that.

    Both leave out the changes that have no effect, which involve the unknowns in the `tangled` groups. `variance` is
    that of a weighted residual, and a 95% interval is `quantile` errors on each side.
    """

    covariance: Array
    loose: Array
    held: Array
    tangled: list[Array]
    freedom: int
    variance: float
    quantile: float

    @property
    def undetermined(self) -> Array:
        """Which unknowns the data leave open."""
        tangled = np.isin(np.arange(len(self.held)), np.concatenate([[], *self.tangled]))
        return np.asarray(tangled | (self.variance == np.inf))


def precision_of(search: Search, point: Point) -> Precision:
    """By s² (J'J)⁻¹ for least squares, and by the inverse of the expected information for counts."""
    from scipy import sparse, stats

    data, held = search.data, search.held(point)
    jacobian = data.precisions(point.means)[:, None] * point.slopes[data.seen]
    jacobian *= search.felt(point.values, np.linalg.norm(jacobian, axis=0))
    unseen = UNSEEN_BY_DIFFERENCES if search.predictor.differenced.any() else UNSEEN
    # An unknown may rest on a bound merely because it can be traded for another, so here all of them count.
    loose, idle, _ = _inverse(jacobian, unseen)
    covariance, _, rank = _inverse(jacobian * ~held, unseen)
    involved = np.diag(idle) > INVOLVED**2
    labels = sparse.csgraph.connected_components(np.abs(idle) > INVOLVED**2)[1]
    tangled = [np.flatnonzero(involved & (labels == label)) for label in np.unique(labels[involved])]
    freedom = len(point.residuals) - rank
    if data.loss == "poisson":
        return Precision(covariance, loose, held, tangled, freedom, 1.0, float(stats.norm.ppf((1 + LEVEL) / 2)))
    if not freedom:
        return Precision(covariance, loose, held, tangled, freedom, np.inf, np.inf)
    variance = max(point.objective, search.noise) / freedom
    quantile = float(stats.t.ppf((1 + LEVEL) / 2, freedom))
    return Precision(variance * covariance, variance * loose, held, tangled, freedom, variance, quantile)


def _inverse(jacobian: Array, unseen: float) -> tuple[Array, Array, int]:
    """The inverse of J'J on the changes that have an effect, the projection on the others, and J's rank."""
    lengths, count = np.linalg.norm(jacobian, axis=0), jacobian.shape[1]
    lengths = np.where(lengths > 0, lengths, 1.0)
    _, strengths, ways = np.linalg.svd(np.vstack([jacobian / lengths, np.zeros((count, count))]), full_matrices=False)
    seen = strengths > unseen * strengths[0]
    spread = ways[seen] / strengths[seen, None] / lengths
    return spread.T @ spread, ways[~seen].T @ ways[~seen], int(seen.sum())
