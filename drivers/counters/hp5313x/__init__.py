"""This folder holds the HP (Agilent) 53131A and 53132A. Their sheets are in `resources/counters.toml`."""
