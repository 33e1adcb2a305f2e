"""Sparse linear algebra: the one factorisation that estimates and variances come from."""
