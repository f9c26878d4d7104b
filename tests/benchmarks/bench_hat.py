"""How often the three-cornered hat's intervals and upper limits hold the truth."""

import sys
from pathlib import Path

from measure import Figure

sys.path.append(str(Path(__file__).parents[1]))

from support.clocks import hat_trial
from support.realistic import OSCILLATORS, Oscillator

READINGS, SEEDS = 3000, range(5000, 5040)
ALIKE = [Oscillator(white=level * 1e-11) for level in (1, 1.5, 2)]
ONE_QUIET = [Oscillator(white=level * 1e-11) for level in (0.3, 1, 1)]
MIXED = [OSCILLATORS[name] for name in ("rubidium", "caesium")] + [Oscillator(flicker=5e-12, walk=3e-13)]
CASES = {
    "white FM, three phase runs": (ALIKE, ("phase",) * 3, {}),
    "one quiet clock, two phase runs": (ONE_QUIET, ("phase",) * 2, {}),
    "counters as noisy as the clocks": (ALIKE, ("phase",) * 3, {"jitter_s": 1e-11}),
    "mixed noises, three phase runs": (MIXED, ("phase",) * 3, {}),
    "mixed noises, two runs of Λ": (MIXED, ("triangle",) * 2, {}),
    "mixed noises, three kinds of counter": (MIXED, ("pi 5 %", "triangle", "omega"), {}),
}


def figures():
    for name, (clocks, counters, more) in CASES.items():
        for confidence, least in ((0.683, 0.6), (0.95, 0.9)):
            covered, under, error = hat_trial(clocks, counters, READINGS, SEEDS, confidence, **more)
            detail = f"upper limits hold in {under:.3f}; median error {error:.3f}"
            yield Figure(f"Cover at {confidence:g}, {name}", covered, least, None, detail)
