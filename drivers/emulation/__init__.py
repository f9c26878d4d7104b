"""The counters' emulators are built on these modules, which also serve them on loopback."""
