"""Estimation and diagnosis over time."""
