"""Reconciliation of every row of a readings table."""
