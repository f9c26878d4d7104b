"""The HP (Agilent) 53131A and 53132A. Their data sheets are in `resources/counters.toml`."""
