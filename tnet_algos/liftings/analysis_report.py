"""What `analyze` returns: a lifting's costs and spectra, as a table, as data and as a plot."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

import tnet
from tnet.table import Table
from tnet_algos.liftings.bounds import NoiseBound
from tnet_algos.liftings.signal import NO_SIGNAL

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The lifting of one preparation of T, in units of the signal's typical eigenvalue.

    `eigenvalues` are the top n + 10, `noise` is ‖M − signal‖, and `captured` (n,) is the share of
    each component's power that lies in the top n eigenvectors.
    """

    whitened: bool
    traceless: bool
    eigenvalues: np.ndarray
    noise: float
    captured: np.ndarray
    centred: bool = False

    @property
    def name(self) -> str:
        """The preparation, in words."""
        steps = ["whitened"] * self.whitened + ["trace removed"] * self.traceless
        steps += ["mean subtracted"] * self.centred
        return ", ".join(steps) or "as given"


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """What `analyze` found.

    `plan` and `omega_plan` apply the lifting to n vectors at n = d^1.5, with ordinary and with fast
    multiplication. `multiplications` is the count at the analysed sizes. `spectra` has one entry
    per preparation: as given, trace removed, whitened, and both. `bound` is the lifting's
    `noise_bound`, where the rule for that applies. `signal` is the typical size of the signal's
    eigenvalues. In the spiked model, which has a `strength`, there is one vector and one spectrum.
    """

    dim: int
    rank: int
    symmetric: bool
    plan: tnet.Plan
    omega_plan: tnet.Plan
    multiplications: int
    spectra: tuple[Spectrum, ...]
    bound: NoiseBound | None = None
    signal: float = 1.0
    strength: float | None = None

    def table(self) -> Table:
        """Return the report."""
        space = "symmetric tensors" if self.symmetric else "all tensors"
        vectors, growth, level = "n vectors", "At n = d^1.5 that", f"n = {self.rank}"
        if self.strength is not None:
            vectors, growth, level = "a vector", "That", f"strength {self.strength:g}"
        title = [
            f"Applying the lifting to {vectors}: {self.plan.cost} multiplications.",
            f"{growth} is d^{self.plan.exponent:g}, or d^{self.omega_plan.exponent:.6f} "
            "with fast multiplication (the ω exponent).",
            f"At d = {self.dim}, {level}, on {space}: {self.multiplications:,}.",
        ]
        if not self.spectra:
            return Table([], [], title=title, notes=[NO_SIGNAL])
        header = ["T", "λ(1)", "λ(n)", "λ(n+1)", "gap", "noise", "captured: mean", "least"]
        near = 1 if 0.5 < self.signal < 2 else self.signal
        notes = [
            f"The signal's eigenvalues are near {near:.2g}. "
            "gap: λ(n) / λ(n+1). noise: ‖M − signal‖.",
            "captured: the share of a component that lies in the top n eigenvectors.",
        ]
        if self.bound is not None and self.bound.noise:
            nu = math.log(max(1, self.strength or self.rank), self.dim)
            power = (
                f"{'' if self.bound.exact else 'at most '}d^{float(self.bound.exponent(nu)):.2f}"
            )
            notes.append(
                f"Derived, up to logarithms: at {self.bound.symbol} = d^{nu:.2f} the noise as "
                f"given is {power}{' times the signal' * bool(self.bound.unit)}."
            )
            notes.append(self.bound.verdict())
        return Table(header, list(map(self._row, self.spectra)), "lr", title, notes)

    def _row(self, spectrum: Spectrum) -> list[str]:
        values = np.abs(np.r_[spectrum.eigenvalues, np.zeros(self.rank + 1)])
        first, last, next_ = values[[0, self.rank - 1, self.rank]]
        gap = f"{last / next_:.2f}" if next_ > 1e-9 else "∞" if last > 1e-9 else "–"
        figures = (spectrum.noise, spectrum.captured.mean(), spectrum.captured.min())
        return [
            spectrum.name,
            *(f"{x:.2f}" for x in (first, last, next_)),
            gap,
            *(f"{x:.2f}" for x in figures),
        ]

    def to_dict(self) -> dict[str, Any]:
        """Return the findings as plain data, fit for JSON."""
        spectra = [
            {name: np.asarray(value).tolist() for name, value in vars(spectrum).items()}
            for spectrum in self.spectra
        ]
        return {
            "dim": self.dim,
            "rank": self.rank,
            "strength": self.strength,
            "signal": self.signal,
            "symmetric": self.symmetric,
            "cost": str(self.plan.cost),
            "exponent": self.plan.exponent,
            "omega_exponent": self.omega_plan.exponent,
            "multiplications": self.multiplications,
            "spectra": spectra,
            "bound": self.bound and self.bound.to_dict(),
        }

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the spectra (extra ``plot``)."""
        from tnet_algos.liftings.plots import spectra

        return spectra(self, ax)

    def __repr__(self) -> str:
        return str(self.table())

    def _repr_html_(self) -> str:
        return self.table()._repr_html_()
