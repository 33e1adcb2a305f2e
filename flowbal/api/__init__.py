"""The public functions. Each checks its arguments, and picks the method that does the work."""
