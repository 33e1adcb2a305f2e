"""Survey plans: which streams to sample, how often and for what, and which to meter."""
