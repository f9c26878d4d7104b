"""Detection of what a file holds, from its header, its columns and its first rows."""
