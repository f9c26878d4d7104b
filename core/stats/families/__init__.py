"""Definitions of the statistics. No module outside this package asks which statistic it has.

In the equations, x is the phase at N points τ0 apart, τ = m·τ0, and ⟨ ⟩ is the mean over the terms.
"NIST SP 1065" is W. J. Riley, Handbook of Frequency Stability Analysis (2008).
"""
