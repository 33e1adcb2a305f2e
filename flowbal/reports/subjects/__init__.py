"""What the report of each kind of result says. Each module has a function `content`."""
