"""The window's state, and the background work that keeps it current. Nothing here imports Qt."""
