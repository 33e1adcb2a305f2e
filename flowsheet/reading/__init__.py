"""From a file to a flowsheet: text, then a grid of cells, then columns of numbers."""
