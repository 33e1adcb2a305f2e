"""The stream table: one row a stream, and a column for each quantity and its errors."""
