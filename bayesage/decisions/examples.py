"""The example files that ship with the package."""

from bayesage.decisions.common.section import examples


def example_terms() -> dict[str, str]:
    """The example files for warranties, guarantees, uses and test plans, to save and edit.

    Returns:
        The text of each TOML file, by its name.

    Example:
        ``Path("terms.toml").write_text(example_terms()["car"])``
    """
    return {name: path.read_text(encoding="utf-8") for name, path in examples().items()}
