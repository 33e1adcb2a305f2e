"""Results as text and as files. Reports only read results."""
