"""What a layout of sensors can be asked to achieve."""
