"""Putting a run on the disk, keeping it there, and finding it again after a crash."""
