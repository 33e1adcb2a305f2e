"""The account of a span of periods: what came in, what went out, and what is unaccounted."""
