from .analysis.analyzer import Analyzer, analyze
from .analysis.assessment import Assessment, assess
from .analysis.headline.result import Result
from .analysis.limits import Mask, parse_mask, read_mask
from .analysis.noise_fit import NoiseFit, fit_noise
from .analysis.results import Analysis, AnalysisOptions, Curve, Point
from .analysis.spectra.dynamic import DynamicAdev, dynamic_adev
from .analysis.spectra.results import SpectralLine, Spectrum
from .analysis.spectra.spectrum import spectrum
from .analysis.verdicts.verdict import Verdict
from .comparing.difference import difference
from .comparing.hat import three_cornered_hat
from .comparing.hat_results import ClockCurve, ClockPoint, Hat, HatSetup
from .edits import Keep, LeaveOut, LeaveOutFlagged, Outliers, RemoveDrift, RemoveOffset, apply_edits
from .errors import Cancelled, InputError, TauscopeError
from .formats.export import write_hat, write_readings, write_results, write_stable32, write_table
from .formats.options import Ambiguous, ReadOptions
from .formats.reader import read_record, read_records
from .jobs.job import Job, assess_job, with_two_gates
from .jobs.saved import load_job, save_job
from .record import Ending, Flag, Provenance, Record, Window
from .resolution.calculator import Conditions, InputSignal, Resolution, counter_resolution, gate_needed
from .resolution.datasheets import CustomCounter
from .resolution.identify import Identification, identify_estimator
from .resolution.noise_floor import counter_floor
from .stats.deviations import deviation, response, weight_function
from .stats.statistics import STATS
from .theory.power_law import b_from_h, drift_from_variance, h_from_b, h_from_variance, variance_from_h
from .theory.reading_windows import (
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

__all__ = [
    "STATS",
    "Ambiguous",
    "Analysis",
    "AnalysisOptions",
    "Analyzer",
    "Assessment",
    "Cancelled",
    "ClockCurve",
    "ClockPoint",
    "Conditions",
    "Curve",
    "CustomCounter",
    "DynamicAdev",
    "Ending",
    "Flag",
    "Hat",
    "HatSetup",
    "Identification",
    "InputError",
    "InputSignal",
    "Job",
    "Keep",
    "LeaveOut",
    "LeaveOutFlagged",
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
    "Result",
    "SpectralLine",
    "Spectrum",
    "TauscopeError",
    "Verdict",
    "Window",
    "analyze",
    "apply_edits",
    "assess",
    "assess_job",
    "b_from_h",
    "counter_floor",
    "counter_resolution",
    "deviation",
    "difference",
    "drift_from_variance",
    "dynamic_adev",
    "estimate_from_crossings",
    "estimate_from_phase",
    "fit_noise",
    "gate_needed",
    "h_from_b",
    "h_from_variance",
    "identify_estimator",
    "jitter_deviation",
    "load_job",
    "parse_mask",
    "plain_mean",
    "read_mask",
    "read_record",
    "read_records",
    "response",
    "save_job",
    "spectrum",
    "staircase_mean",
    "three_cornered_hat",
    "variance_from_h",
    "w_allan",
    "w_lambda",
    "w_modified",
    "w_pi",
    "weight_function",
    "window_gain",
    "window_weight",
    "with_two_gates",
    "write_hat",
    "write_readings",
    "write_results",
    "write_stable32",
    "write_table",
]
