"""Weighted least squares under a plant's equations. Start with `linear.py`."""
