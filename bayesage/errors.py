"""The one error and the one warning that users meet."""


class InputError(ValueError):
    """Bad input. The message names the file, the row or column, the cause and the remedy."""


class BayesageWarning(UserWarning):
    """A result that should not be trusted as it stands."""
