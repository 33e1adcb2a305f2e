"""One data set, from a flowsheet to its result. Start with `reconcile.py`."""
