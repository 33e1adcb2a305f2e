"""What can be known before any reading? Aggregation, rank tests, precision and the audit."""

__all__: list[str] = []
