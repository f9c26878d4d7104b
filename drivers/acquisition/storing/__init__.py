"""These modules put a run on the disk, keep it there, and find it again after a crash."""
