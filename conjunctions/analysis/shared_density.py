"""The same air moves both objects, so their errors are correlated (Casali et al. 2018).

A density shift is how far an object moves if the air is one sigma denser than forecast. It is the
density forecast uncertainty times the position sensitivity, in the terms of a CDM.
"""

import numpy as np

from odcore.astro.constants import Flags, Floats
from odcore.astro.frames import rotate

# Two errors that are wholly shared would leave a singular covariance.
_MOST_CORRELATION = 1 - 1e-6


def shared_covariances_m2(shifts_eme2000_m: Floats) -> Floats:
    """Returns the (n, 3, 3) that the combined covariance loses, for shifts of (n, 2, 3)."""
    product = shifts_eme2000_m[:, 0, :, None] * shifts_eme2000_m[:, 1, None, :]
    return product + product.swapaxes(1, 2)


def errors_of_shifts(roots_rtn: Floats, shifts_rtn_m: Floats) -> Floats:
    """Returns the likeliest errors (..., 6), as `UncertainOrbits` has them, that give the shifts.

    The velocity then follows from the position, as the object's own covariance says.
    """
    return rotate(np.linalg.pinv(roots_rtn[..., :3, :]).astype(float), shifts_rtn_m)


def within_covariances(errors: Floats) -> tuple[Floats, Flags]:
    """Shrinks the pairs (..., 2, 6) whose joint covariance is not positive definite, with flags."""
    correlations = np.linalg.norm(errors, axis=-1).prod(axis=-1)
    scales = np.sqrt(_MOST_CORRELATION / np.maximum(correlations, _MOST_CORRELATION))
    return errors * scales[..., None, None], correlations > 1


def mixing_of(errors: Floats) -> Floats:
    """Returns (..., 12, 12), which turns independent errors into errors with one density."""
    first, second = errors[..., 0, :], errors[..., 1, :]
    first2, second2 = np.moveaxis((errors**2).sum(axis=-1)[..., None, None], -3, 0)
    mixing = np.tile(np.eye(12), (*errors.shape[:-2], 1, 1))
    mixing[..., 6:, :6] = second[..., :, None] * first[..., None, :]
    taken = first2 / (1 + np.sqrt(1 - first2 * second2))
    mixing[..., 6:, 6:] -= taken * second[..., :, None] * second[..., None, :]
    return mixing
