"""The headline result of a run: the mean frequency, the drift and σ at round τ, with uncertainties."""
