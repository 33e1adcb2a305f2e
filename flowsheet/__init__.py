"""What is the plant? Its graph, readings and equations, and the files that hold them."""

__all__: list[str] = []
