"""A slow statistic comes in by itself. An event, and not the clock, holds its sums up here."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from support.plain_sums import record_of
from support.toy_statistic import TOY, MeanSizeSums, add_toy_statistic
from tauscope.core import AnalysisOptions, Job, assess, parse_mask
from tauscope.core.views.sigma import SIGMA
from tauscope.gui.state import background
from tauscope.gui.state.workspace import Workspace

RECORD = record_of(np.random.default_rng(0).standard_normal(300))
MASK_TEXT = "3 9\n12 9"


class HeldSums(MeanSizeSums):
    def __init__(self):
        self.go, self.inside = threading.Event(), set()

    def measure(self, store, factors, progress):
        self.inside.add(store)
        try:
            while not self.go.wait(0.005):
                progress(0.5)
        finally:
            self.inside.discard(store)
        return super().measure(store, factors, progress)


@pytest.fixture
def sums(monkeypatch):
    held = HeldSums()
    add_toy_statistic(monkeypatch, replace(TOY, sums=held, is_slow=True))
    monkeypatch.setattr(background, "_NOTICEABLE_S", -1)
    return held


@pytest.fixture
def workspace(sums):
    workspace = Workspace()
    workspace.ask(stats=("toydev", "oadev"))
    yield workspace
    workspace.close()


def until(workspace, condition):
    deadline = time.monotonic() + 60
    while workspace.tick() and not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def stats(entry):
    return [curve.stat for curve in entry.assessment.analysis.curves]


def test_it_holds_up_no_other_curve_result_or_run_and_exports_wait_for_it(workspace, sums):
    entries = [workspace.add(RECORD, Job(mask=parse_mask(MASK_TEXT, "toydev"))) for _ in range(3)]
    until(workspace, lambda: len(sums.inside) == 3 and all(entry.assessment for entry in entries))
    entry = entries[-1]
    assert (stats(entry), entry.awaited, entry.assessment.verdict) == (["oadev"], ["toydev"], None)
    assert entry.assessment.result.offset is not None
    assert (entry.assessment.result.stat, entry.assessment.result.at) == ("toydev", ())
    assert workspace.waiting is not None
    assert not entry.is_current(workspace.request)
    sums.go.set()
    until(workspace, lambda: entry.is_current(workspace.request))
    whole = assess(entry.record, AnalysisOptions(workspace.request.stats), entry.job.mask)
    assert entry.assessment.as_json() == whole.as_json()
    assert entry.assessment is entry.assessment


def test_cancel_stops_it_alone_and_a_new_request_tries_again(workspace, sums):
    entry = workspace.add(RECORD, Job(mask=parse_mask(MASK_TEXT, "toydev")))
    until(workspace, lambda: sums.inside and entry.assessment)
    workspace.cancel_analyses()
    until(workspace, lambda: not sums.inside)
    assert (stats(entry), entry.awaited, workspace.waiting) == (["oadev"], [], None)
    assert entry.error.startswith("TOYDEV: The analysis was cancelled")
    assert SIGMA in entry.active_lanes([SIGMA])
    sums.go.set()
    workspace.ask()
    until(workspace, lambda: entry.is_current(workspace.request))
    assert stats(entry) == ["toydev", "oadev"]


def test_a_stale_curve_goes_at_once_and_one_that_is_no_longer_wanted_stops(workspace, sums):
    sums.go.set()
    entry = workspace.add(RECORD, Job(mask=parse_mask(MASK_TEXT, "toydev")))
    until(workspace, lambda: entry.is_current(workspace.request))
    sums.go.clear()
    workspace.ask(taus="decade")
    until(workspace, lambda: sums.inside)
    assert (stats(entry), entry.assessment.verdict) == (["oadev"], None)
    workspace.ask(stats=("mdev",))
    workspace.set_limits([entry], Job())
    until(workspace, lambda: not sums.inside and entry.is_current(workspace.request))
    assert stats(entry) == ["mdev"]
