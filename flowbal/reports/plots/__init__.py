"""Plots. Each kind's module has `shape` (width, height, panels), `draw`, and perhaps `COLUMNS`."""
