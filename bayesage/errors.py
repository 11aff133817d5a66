"""The error and the warning that users meet."""


class InputError(ValueError):
    """Bad input. The message names the file, the row or column, the cause and the remedy."""


class AbsentColumnError(InputError):
    """An option names a column that the table does not have."""


class BayesageWarning(UserWarning):
    """A result that should not be trusted as it stands."""
