"""Analysis of a record: stability curves, the headline result, spectra and verdicts."""
