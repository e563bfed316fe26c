"""Telling a tensor that was printed with few digits, and the error which that left in it."""

from dataclasses import dataclass

import numpy as np

_SAMPLED = 4096  # entries
_MOST_DIGITS = 12  # more cannot be told from float64's own
_COARSEST = 1e-2  # beyond this share of the norm, round numbers are the data and not its print
_FEWEST_LEVELS = 16  # with fewer, the values are discrete by nature


@dataclass(frozen=True)
class Rounding:
    """Rounding to so many `digits`, in words, and the relative `error` that it makes."""

    digits: str
    error: float


def rounding_of(tensor: np.ndarray) -> Rounding | None:
    """Return the coarsest rounding that the entries show, if they show one."""
    entries = tensor.flat[:: max(1, tensor.size // _SAMPLED) | 1].astype(np.float64)
    entries = entries[np.isfinite(entries) & (np.abs(entries) > 1e-100) & (np.abs(entries) < 1e100)]
    if not len(entries) or not (entries % 1).any():
        return None
    decades = 10 ** (np.floor(np.log10(np.abs(entries))) + 1)
    found = []
    for kind, scale in (("decimals", np.ones_like(entries)), ("significant digits", decades)):
        for digits in range(1, _MOST_DIGITS + 1):
            units = scale / 10**digits
            steps = entries / units
            if (
                np.abs(steps).max() < 10**_MOST_DIGITS
                and np.abs(steps - steps.round()).max() < 1e-3
            ):
                error = float(np.linalg.norm(units) / np.linalg.norm(entries) / 12**0.5)
                found.append(Rounding(f"{digits} {kind}", error))
                break
    return max((r for r in found if r.error < _COARSEST), key=lambda r: r.error, default=None)


def rounding_variance(values: np.ndarray) -> float:
    """Return the variance that rounding has added to some values, or 0 if they show none.

    Each decade is taken by itself, as a fixed number of digits gives it a step of its own.
    """
    decades = np.floor(np.log10(np.abs(values[values != 0])))
    parts = [values[values != 0][decades == decade] for decade in np.unique(decades)]
    steps = np.array([_lattice_step(part) for part in parts])
    counts = np.array([len(part) for part in parts]) * (steps > 0)
    if counts.any():
        return float(counts @ steps**2 / counts.sum() / 12)
    # Values that are few by nature show no lattice, but they still show their digits.
    printed = rounding_of(values)
    return 0.0 if printed is None else float(printed.error**2 * np.mean(values**2))


def _lattice_step(values: np.ndarray) -> float:
    gaps = np.diff(np.unique(values))
    if len(gaps) < _FEWEST_LEVELS:
        return 0.0
    multiples = gaps / gaps.min()
    # Values that are not on a lattice leave remainders that are spread evenly from 0 to 1/2.
    remainders = np.abs(multiples - multiples.round())
    return float(gaps.min()) if np.mean(remainders < 0.1) > 0.75 else 0.0
