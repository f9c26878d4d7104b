"""The `tauscope` command: parses, calls, prints."""
