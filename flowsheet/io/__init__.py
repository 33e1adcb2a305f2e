"""Files in and out. A file becomes rows of text, then a description, then a flowsheet."""
