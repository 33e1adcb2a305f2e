"""Chemical formulas, and the minerals of ores."""
