"""The example files that ship with the package."""

from bayesage.bundled import DATA


def example_terms() -> dict[str, str]:
    """The text of each example file for the decisions, by name. Each is meant to be saved and edited."""
    return {path.stem: path.read_text(encoding="utf-8") for path in sorted((DATA / "terms").glob("*.toml"))}
