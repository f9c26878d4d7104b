"""These modules put readings on an even grid, unwrap phase and point out suspect readings."""
