"""Readings tables: one row a period, and a column for each tag."""
