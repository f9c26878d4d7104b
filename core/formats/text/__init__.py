"""These modules turn a file's bytes into lines, cells and exact numbers."""
