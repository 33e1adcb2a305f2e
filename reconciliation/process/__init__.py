"""Water and steam: which phase a stream is in, and what is doubtful about its state."""
