"""Links, counter drivers, their emulators and the acquisition loop."""
