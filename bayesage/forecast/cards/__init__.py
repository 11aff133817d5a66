"""Cards: models as TOML files."""
