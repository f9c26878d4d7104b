"""The Stanford Research Systems SR620. Its data sheet is in `resources/counters.toml`."""
