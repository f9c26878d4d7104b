from .assessment import Assessment, assess
from .datasheets import CustomCounter
from .edits import Keep, LeaveOut, Outliers, RemoveDrift, RemoveOffset, apply_edits
from .errors import Cancelled, InputError, TauscopeError
from .estimators import (
    estimate_from_crossings,
    estimate_from_phase,
    jitter_deviation,
    plain_mean,
    staircase_mean,
    w_allan,
    w_lambda,
    w_modified,
    w_pi,
    window_gain,
    window_weight,
)
from .export import write_readings, write_stable32, write_table
from .floor import counter_floor
from .formats.options import Ambiguous, ReadOptions
from .formats.reader import read_record
from .identify import Identification, identify_estimator
from .mask import Mask, Verdict, parse_mask, read_mask
from .record import Provenance, Record, Window
from .resolution import Conditions, InputSignal, Resolution, counter_resolution, gate_needed
from .results import STATS, Analysis, AnalysisOptions, Curve, Point
from .spectra import b_from_h, drift_from_variance, h_from_b, h_from_variance, variance_from_h
from .stats.analysis import Analyzer, analyze
from .stats.deviations import deviation
from .stats.fit import NoiseFit, fit_noise
from .stats.model import response, weight_function

__all__ = [
    "STATS",
    "Ambiguous",
    "Analysis",
    "AnalysisOptions",
    "Analyzer",
    "Assessment",
    "Cancelled",
    "Conditions",
    "Curve",
    "CustomCounter",
    "Identification",
    "InputError",
    "InputSignal",
    "Keep",
    "LeaveOut",
    "Mask",
    "NoiseFit",
    "Outliers",
    "Point",
    "Provenance",
    "ReadOptions",
    "Record",
    "RemoveDrift",
    "RemoveOffset",
    "Resolution",
    "TauscopeError",
    "Verdict",
    "Window",
    "analyze",
    "apply_edits",
    "assess",
    "b_from_h",
    "counter_floor",
    "counter_resolution",
    "deviation",
    "drift_from_variance",
    "estimate_from_crossings",
    "estimate_from_phase",
    "fit_noise",
    "gate_needed",
    "h_from_b",
    "h_from_variance",
    "identify_estimator",
    "jitter_deviation",
    "parse_mask",
    "plain_mean",
    "read_mask",
    "read_record",
    "response",
    "staircase_mean",
    "variance_from_h",
    "w_allan",
    "w_lambda",
    "w_modified",
    "w_pi",
    "weight_function",
    "window_gain",
    "window_weight",
    "write_readings",
    "write_stable32",
    "write_table",
]
