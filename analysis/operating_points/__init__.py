"""Plausible states of a plant, at which to test ranks or to start a search."""
