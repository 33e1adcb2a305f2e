"""Gross errors: finding faulty instruments and leaks, and keeping them out of the balance."""
