from .demo import DemoBench
from .gate_sweep import identify_counter
from .run import Run
from .session import Session, Status, acquire
from .simulator import SimulatedRun, Simulation, paper_effect, simulate

__all__ = [
    "DemoBench",
    "Run",
    "Session",
    "SimulatedRun",
    "Simulation",
    "Status",
    "acquire",
    "identify_counter",
    "paper_effect",
    "simulate",
]
