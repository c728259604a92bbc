"""The errors that bilinsoc raises on purpose. Each message names the cause and the place."""


class InputError(ValueError):
    """The model, file or argument cannot be used as given."""


class SolverUnavailableError(InputError):
    """The requested solver or extra is unknown, not installed, or not licensed for this size."""


class UnboundedProductError(InputError):
    """A variable in a product has no finite bound, stated or implied."""
