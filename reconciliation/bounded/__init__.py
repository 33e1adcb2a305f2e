"""Guaranteed ranges from bounded errors."""
