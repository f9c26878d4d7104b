"""Each file here defines one family of statistics. No other module asks which statistic it has in hand.

In the equations, x is the phase at N points τ0 apart, τ = m·τ0, and ⟨ ⟩ is the mean over the terms.
"NIST SP 1065" is W. J. Riley, Handbook of Frequency Stability Analysis (2008).
"""
