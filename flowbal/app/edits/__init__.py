"""Every change that the page can make. Each takes an open study, and returns another."""
