"""Biases, steps and drifts of instruments, from the residuals of many periods."""
