"""The warning that goes with a result's notes."""


class DecompositionWarning(UserWarning):
    """The fit did not converge, or its rank or components are in doubt. See the result's notes."""
