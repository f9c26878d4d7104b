"""Views: what is worked out from a run, with its chart, text, JSON and part of a report."""
