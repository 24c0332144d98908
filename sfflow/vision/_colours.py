"""Colour models: mixtures of Gaussians. Costs are in nats, as log-likelihoods are."""

import numpy as np
from skimage.color import rgb2lab

from .._types import Array

_COMPONENTS, _STEPS, _SAMPLES = 6, 4, 2500
_LEAST_VARIANCE = 4.0  # so that a flat colour also explains its near shades
_LIGHTNESS = 0.5  # Shadows and highlights change it within one object.
SURE = 5  # No colour alone may outweigh its surroundings by more than this.


def to_colours(rgb: Array) -> Array:
    """CIELAB, in which distances are about what the eye sees."""
    lab: Array = rgb2lab(rgb.astype(np.float32))
    lab[..., 0] *= _LIGHTNESS
    return lab


def features(colours: Array) -> Array:
    """A column for each colour, in which the logarithm of any Gaussian is linear."""
    channels = colours.reshape(-1, colours.shape[-1]).T
    first, second = np.triu_indices(len(channels))
    return np.vstack([np.ones_like(channels[:1]), channels, channels[first] * channels[second]])


class Mixture:
    """Fitted to a sample, one colour a row. Nothing in it is random."""

    def __init__(self, colours: Array) -> None:
        sample = colours[:: max(len(colours) // _SAMPLES, 1)].astype(float)
        part = _split(sample)
        shares, columns = np.eye(part.max() + 1)[part].T, features(sample)
        for _ in range(_STEPS):
            self._rows = _gaussians(shares @ columns.T, sample.shape[1])
            scores = self._rows @ columns
            shares = np.exp(scores - scores.max(axis=0))
            shares /= shares.sum(axis=0)

    def blend(self, other: "Mixture", share: float) -> None:
        """Let `other` explain a small share of the colours."""
        rows = other._rows.copy()
        rows[:, 0] += np.log(share)
        self._rows = np.vstack([self._rows, rows])

    def costs(self, columns: Array) -> Array:
        """Minus the log-likelihood of each column of `features`."""
        scores = self._rows.astype(columns.dtype) @ columns
        best = scores.max(axis=0)
        scores -= best
        costs: Array = -best - np.log(np.exp(scores.clip(-30), out=scores).sum(axis=0))
        return costs


def preference(inside: Mixture, outside: Mixture, colours: Array) -> Array:
    """What it costs to put each pixel inside."""
    columns = features(colours)
    costs = np.clip(inside.costs(columns) - outside.costs(columns), -SURE, SURE)
    return np.asarray(costs, float).reshape(colours.shape[:-1])


def _split(sample: Array) -> Array:
    """Halve the widest part along its main axis, again and again (Orchard and Bouman)."""
    part = np.zeros(len(sample), int)
    for new in range(1, _COMPONENTS):
        centred = [sample[part == k] - sample[part == k].mean(axis=0) for k in range(new)]
        widest = int(np.argmax([(each**2).sum() for each in centred]))
        axis = np.linalg.eigh(centred[widest].T @ centred[widest])[1][:, -1]
        beyond = centred[widest] @ axis > 1e-6
        if not beyond.any():
            break
        part[np.flatnonzero(part == widest)[beyond]] = new
    return part


def _gaussians(sums: Array, channels: int) -> Array:
    """From each component's sums of `features` to the row that scores them."""
    sums = sums[sums[:, 0] > 1e-3]
    moments, (first, second) = sums / sums[:, :1], np.triu_indices(channels)
    mean, spread = moments[:, 1 : channels + 1], np.zeros((len(sums), channels, channels))
    spread[:, first, second] = spread[:, second, first] = moments[:, channels + 1 :]
    spread += _LEAST_VARIANCE * np.eye(channels) - mean[:, :, None] * mean[:, None]
    inverse = np.linalg.inv(spread)
    linear = (inverse @ mean[..., None])[..., 0]
    constant = np.log(sums[:, 0] / sums[:, 0].sum())
    constant -= (np.linalg.slogdet(spread)[1] + (linear * mean).sum(axis=1)) / 2
    square = -inverse[:, first, second] * np.where(first == second, 0.5, 1)
    return np.hstack([constant[:, None], linear, square])
