"""The graph algorithms that must run on arrays, for plants of a million streams."""
