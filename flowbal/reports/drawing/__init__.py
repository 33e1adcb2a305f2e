"""The flowsheet as a picture."""
