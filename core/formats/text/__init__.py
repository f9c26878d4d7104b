"""From a file's bytes to lines, cells and exact numbers."""
