"""The headline of a run is its result: the mean frequency, the drift and σ at round τ, with uncertainties."""
