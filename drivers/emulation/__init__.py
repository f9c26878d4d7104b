"""What the counters' emulators are built on, and their server on loopback."""
