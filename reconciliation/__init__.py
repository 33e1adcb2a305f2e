"""What do the readings say? Least squares and its statistical tests."""

__all__: list[str] = []
