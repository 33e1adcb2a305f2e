"""Readings by stream from other files than the flowsheet's, such as a laboratory's."""
