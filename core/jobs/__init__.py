"""Jobs: what the answer for a run rests on, how that is saved, and how the run is assessed."""
