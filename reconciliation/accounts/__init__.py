"""The metal account of a span: all its shifts reconciled together, with errors that last."""
