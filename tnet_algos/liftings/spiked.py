"""A lifting of T = λ v⊗ᵏ + W, split into its known mean, its signal and its noise."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import comb
from typing import Any

import tnet
from tnet_algos.liftings.classes import ClassBound
from tnet_algos.liftings.colouring import check_copies
from tnet_algos.liftings.definition import Lifting
from tnet_algos.liftings.monomials import STRENGTH, norm_of
from tnet_algos.liftings.unit_vectors import at_unit_length, power_of, with_terms, written_out


@dataclass(frozen=True)
class Spiked:
    """The formulas of a `lifting`, in W and in the vector u of which the spike is the power."""

    lifting: Lifting

    @staticmethod
    @lru_cache(maxsize=64)
    def of(lifting: Lifting) -> "Spiked":
        """Return those of a lifting, which its bound and all its measurements share."""
        return Spiked(lifting)

    @cached_property
    def spike(self) -> str:
        """The name of u."""
        return self.lifting.unused("u")

    @cached_property
    def noise(self) -> str:
        """The name of W."""
        return self.lifting.unused("W")

    @cached_property
    def whole(self) -> tnet.Formula:
        """The lifting, multiplied out."""
        legs, u, w = self.lifting.legs, self.spike, self.noise
        check_copies(self.lifting.degree)
        declared = f"tensor {u}[d]; tensor {w}[{', '.join('d' * len(legs))}] symmetric"
        tensor = f"{' '.join(f'{u}[{leg}]' for leg in legs)} + {w}[{', '.join(legs)}]"
        return written_out(self.lifting.with_tensor(declared, tensor).renamed({}, {"n": 1}))

    @cached_property
    def mean(self) -> tnet.Formula:
        """Its mean over W."""
        return written_out(tnet.expectation(self.whole, self.noise))

    @cached_property
    def signal(self) -> tnet.Formula:
        """The terms of the mean that show the spike's direction."""
        return with_terms(self.mean, filter(self._shows_spike, self.mean.terms))

    @cached_property
    def centred(self) -> tnet.Formula:
        """The lifting of T, less the mean that it has where there is no spike."""
        known_mean = with_terms(self.mean, self._with_spikes(self.mean, 0))
        return self.lifting.formula.renamed({}, {"n": 1}) - known_mean

    @cached_property
    def less_signal(self) -> tnet.Formula:
        """That, less the signal too."""
        return self.centred - self.signal

    def classes(self) -> list[ClassBound]:
        """Return the classes by the number of copies that take the spike, the signal first."""
        degree, signal, noise = self.lifting.degree, [], []
        for spikes in range(degree, -1, -1):
            name, members = "s" * spikes + "w" * (degree - spikes), comb(degree, spikes)
            means = self._with_spikes(self.mean, spikes) if spikes else []
            shown = self._norm([term for term in means if self._shows_spike(term)], spikes)
            offset = self._norm([term for term in means if not self._shows_spike(term)], spikes)
            varying = self._norm(self._with_spikes(self.whole, spikes), spikes, self.noise)
            mean_name = name + "-mean" * (spikes < degree)
            signal.append(ClassBound.of(mean_name, members, True, shown, STRENGTH))
            noise.append(ClassBound.of(name, members, False, varying, STRENGTH))
            noise.append(ClassBound.of(f"{name}-offset", members, False, offset, STRENGTH))
        return [each for each in signal + noise if each.monomials]

    def _shows_spike(self, term: Any) -> bool:
        output = self.whole.output
        return any(node.source == self.spike and node.indices[0] in output for node in term.nodes)

    def _with_spikes(self, formula: tnet.Formula, spikes: int) -> list[Any]:
        legs = spikes * self.lifting.order
        return [t for t in formula.terms if sum(n.source == self.spike for n in t.nodes) == legs]

    def _norm(self, terms: list[Any], spikes: int, centred: Any = False) -> Any:
        strength, output = power_of(STRENGTH, spikes), self.whole.output
        own = (at_unit_length(term, [self.spike], output).scaled(strength) for term in terms)
        return norm_of(with_terms(self.whole, own, sizes=(STRENGTH,)), centred)
