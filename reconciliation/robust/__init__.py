"""Robust least squares (RLS), in which a gross error loses its weight."""
