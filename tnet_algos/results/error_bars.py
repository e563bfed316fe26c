"""A result's standard errors: in its order and shapes, and infinite where the fit is not unique."""

from dataclasses import replace

import numpy as np

from tnet_algos.diagnostics.standard_errors import StandardErrors
from tnet_algos.results.decomposition import Decomposition
from tnet_algos.results.notes import Case, in_words, on_count
from tnet_algos.targets.dense import Masked


def with_errors(case: Case, errors: StandardErrors) -> Decomposition:
    """Return the result with these errors, which are in the order of the fit's columns."""
    result, model, span = case.result, case.problem.whole.model, case.problem.span
    weights = errors.weights[case.order] * np.abs(result.weights)
    directions = errors.directions[:, case.order]
    loose, reason = _not_determined(case)
    weights[loose] = directions[:, loose] = np.inf
    if isinstance(case.problem.whole, Masked):
        is_seen = span.back @ np.ones(span.target.model.height) > 0
        directions[~is_seen] = np.inf
    factors = model.factors(directions)
    for factor, vectors in model.constraints.fixed.items():
        factors[factor][:, : vectors.shape[1]] = 0
    note = f"The errors of {in_words(loose)} are infinite, since {reason}."
    is_per_axis = isinstance(result.factors, list)
    return replace(
        result,
        weight_errors=weights,
        factor_errors=[factors[f].copy() for f in model.axes] if is_per_axis else factors[0],
        notes=(*result.notes, *[note] * bool(len(loose))),
    )


def _not_determined(case: Case) -> tuple[np.ndarray, str]:
    """Return the result's columns that the data do not hold in place, and the reason."""
    if on_count(case):
        return np.arange(case.result.rank), "the rank is too high for a unique decomposition"
    if case.fit.degenerate:
        columns = np.flatnonzero(np.isin(case.order, case.fit.cancelling))
        return columns, "the fit is degenerate: components that grow and cancel have no best value"
    is_loose = np.isin(case.order, case.diagnosis.undetermined) | (case.result.weights == 0)
    return np.flatnonzero(is_loose), "the fit is not unique: other values fit T as well"
