"""A magnetometer's hard and soft iron, from the ellipsoid that its samples trace as it is turned."""

from dataclasses import dataclass

import numpy as np

from stridegraph.errors import InputError
from stridegraph.runs.tables import Floats

FEWEST_SAMPLES = 200
_MOST_SAMPLES = 10_000
_BANDS, _SECTORS = 6, 12
_FIELD_RANGE_UT = (18, 80)  # The earth's is 22 to 67; the rest allows for a sensor's gain.
_LARGEST_RESIDUAL = 0.04
_LARGEST_STRETCH = 2.0
_OUTLIER_DISTANCE, _MOST_OUTLIERS = 0.1, 0.2
_SOFT_IRON_COVERAGE, _HARD_IRON_COVERAGE = 0.6, 0.25
_THINNEST_SPREAD = 0.2  # Of the unit directions, along their thinnest axis. A whole sphere has 0.58.
_MOTION = (
    "Record 30 to 60 s away from steel, magnets and electronics, turning the device slowly so that each of its six "
    "faces points up in turn, with a full turn on each"
)


@dataclass(frozen=True)
class IronFit:
    """corrected = matrix (mag - offset_ut). The matrix is symmetric and keeps volume."""

    offset_ut: Floats
    matrix: Floats
    field_ut: float
    residual_ut: float
    """The root mean square distance of the corrected samples from the sphere, outliers left out."""
    coverage: float
    """The share of 72 equal patches of the sphere that the field pointed through."""
    outlier_fraction: float
    spread: float
    samples: int


def fit_iron(mag_ut: Floats, *, soft_iron: bool = True) -> IronFit:
    """Fit samples of shape (n, 3), or raise InputError with the reason that they cannot support a fit."""
    samples = mag_ut[(abs(mag_ut) < 1e6).all(axis=1)]
    # A slow sensor that is logged quickly repeats itself, which adds nothing.
    samples = samples[np.diff(samples, axis=0, prepend=np.nan).any(axis=1)]
    if len(samples) < FEWEST_SAMPLES:
        raise _refusal(
            f"there are only {len(samples)} different magnetometer samples, and a fit needs {FEWEST_SAMPLES}"
        )
    samples = samples[:: -(-len(samples) // _MOST_SAMPLES)]
    if np.ptp(np.percentile(samples, [2, 98], axis=0), axis=0).max() < _FIELD_RANGE_UT[0]:
        raise _refusal("the field hardly changed: the device was not turned, or the values are not in uT")

    sphere = _fitted(samples, _first_guess(samples), soft_iron=False)
    if sphere.spread < _THINNEST_SPREAD or sphere.coverage < _HARD_IRON_COVERAGE:
        raise _refusal(
            f"the motion covered {sphere.coverage:.0%} of the sphere, in one band or patch. The device was held at "
            "nearly one tilt, as on a walk, so the offset along the vertical cannot be found"
        )
    fit = _fitted(samples, np.append(sphere.offset_ut, sphere.field_ut), soft_iron=True) if soft_iron else sphere
    if soft_iron and min(fit.coverage, sphere.coverage / 0.8) < _SOFT_IRON_COVERAGE:
        _check_field(sphere)
        raise InputError(
            f"cannot calibrate soft iron: the motion covered {min(fit.coverage, sphere.coverage):.0%} of the sphere, "
            f"and that needs {_SOFT_IRON_COVERAGE:.0%}. It does support the offset alone: add --hard-iron-only. "
            f"For both: {_MOTION[0].lower()}{_MOTION[1:]}"
        )
    _check_field(fit)
    return fit


def _refusal(reason: str) -> InputError:
    return InputError(f"cannot calibrate: {reason}. {_MOTION}")


def _check_field(fit: IronFit) -> None:
    if fit.outlier_fraction > _MOST_OUTLIERS or fit.residual_ut > _LARGEST_RESIDUAL * fit.field_ut:
        raise _refusal(
            f"the field was disturbed, or the motion too limited to tell: {fit.outlier_fraction:.0%} of the samples "
            f"lie far from the best fit, and the rest miss it by {fit.residual_ut / fit.field_ut:.1%}"
        )
    if not _FIELD_RANGE_UT[0] <= fit.field_ut <= _FIELD_RANGE_UT[1]:
        raise _refusal(
            f"the field would be {fit.field_ut:.3g} uT, but the earth's is 22 to 67 uT: it was disturbed, "
            "or the unit is wrong (see --unit)"
        )
    gains = np.linalg.eigvalsh(fit.matrix)
    if not 0 < gains[-1] <= _LARGEST_STRETCH * gains[0]:
        raise _refusal("the fit stretches one axis to over twice another, so the field was probably disturbed")


def _first_guess(samples: Floats) -> Floats:
    """Centre and radius of the best of many spheres through four samples, which outliers cannot pull."""
    generator = np.random.default_rng(0)
    corners, judges = samples[generator.integers(len(samples), size=(200, 4))], generator.choice(samples, 500)
    edges = corners[:, 1:] - corners[:, :1]
    reaches = (np.linalg.pinv(2 * edges) @ (edges**2).sum(axis=2, keepdims=True))[..., 0]
    centres, radii = corners[:, 0] + reaches, np.linalg.norm(reaches, axis=1)
    misses = abs(np.linalg.norm(judges - centres[:, None], axis=2) - radii[:, None])
    best = np.argmin(np.percentile(misses, 75, axis=1))
    return np.append(centres[best], radii[best])


def _matrix(shape: Floats) -> Floats:
    """A symmetric matrix of determinant 1 from five free numbers, or the identity from none."""
    if not len(shape):
        return np.eye(3)
    xx, yy, xy, xz, yz = shape
    logarithms, axes = np.linalg.eigh([[xx, xy, xz], [xy, yy, yz], [xz, yz, -xx - yy]])
    return np.asarray(axes * np.exp(logarithms.clip(-5, 5)) @ axes.T)


def _fitted(samples: Floats, sphere: Floats, soft_iron: bool) -> IronFit:
    from scipy.optimize import least_squares

    def distances_ut(unknowns: Floats) -> Floats:
        # Measured before the correction, where the noise is, so that no shape is favoured for shrinking it.
        matrix = _matrix(unknowns[4:])
        corrected = (samples - unknowns[:3]) @ matrix
        lengths = np.linalg.norm(corrected, axis=1)
        return np.asarray((lengths - unknowns[3]) * lengths / (np.linalg.norm(corrected @ matrix, axis=1) + 1e-12))

    unknowns = np.append(sphere, np.zeros(5 if soft_iron else 0))
    for _ in range(2):
        scale_ut = max(3 * float(np.median(abs(distances_ut(unknowns)))), 0.1)
        unknowns = least_squares(distances_ut, unknowns, loss="cauchy", f_scale=scale_ut, x_scale="jac", max_nfev=40).x
    matrix, field_ut = _matrix(unknowns[4:]), float(unknowns[3])
    corrected = (samples - unknowns[:3]) @ matrix
    lengths = np.linalg.norm(corrected, axis=1) + 1e-12
    near = abs(lengths - field_ut) <= max(_OUTLIER_DISTANCE * field_ut, abs(lengths - field_ut).min())
    residual_ut = float(np.sqrt(np.mean((lengths[near] - field_ut) ** 2)))
    directions = (corrected / lengths[:, None])[near]
    spread = float(np.sqrt(abs(np.linalg.eigvalsh(np.cov(directions.T, bias=True))[0])))
    outliers = float(1 - near.mean())
    return IronFit(unknowns[:3], matrix, field_ut, residual_ut, _coverage(directions), outliers, spread, len(samples))


def _coverage(directions: Floats) -> float:
    # Bands of equal height have equal area.
    heights, angles = directions[:, 2], np.arctan2(directions[:, 1], directions[:, 0])
    counts, _, _ = np.histogram2d(heights, angles, bins=(_BANDS, _SECTORS), range=((-1, 1), (-np.pi, np.pi)))
    return float(np.mean(counts >= max(1, len(directions) // 2000)))
