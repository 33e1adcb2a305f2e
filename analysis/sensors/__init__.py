"""Sensor placement: which instruments to add, for which goals, at what cost."""
