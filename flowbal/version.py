"""The version of flowbal."""

__version__ = "0.1.0"
