"""Time limits, progress and parallel workers."""
