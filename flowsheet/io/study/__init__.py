"""The TOML files: studies, and dynamic and uncertain models."""
