from .acquisition.run import Run
from .acquisition.session import Session, Status
from .acquisition.simulated_run import SimulatedRun
from .acquisition.storing.interrupted import InterruptedRun, interrupted_run
from .demo_bench import DemoBench
from .procedure.gate_sweep import identify_counter
from .procedure.measurement import acquire
from .simulation.simulated_counter import Simulation, paper_effect, simulate

__all__ = [
    "DemoBench",
    "InterruptedRun",
    "Run",
    "Session",
    "SimulatedRun",
    "Simulation",
    "Status",
    "acquire",
    "identify_counter",
    "interrupted_run",
    "paper_effect",
    "simulate",
]
