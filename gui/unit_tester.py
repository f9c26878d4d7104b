"""The window's side of testing units: a `UnitTest` for each serial number, and how it is going."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QApplication

from tauscope.core.analysis.verdicts.verdict import verdict_word
from tauscope.core.errors import TauscopeError
from tauscope.core.notice import Notice
from tauscope.core.progress import Progress
from tauscope.core.units import format_duration
from tauscope.drivers.acquisition.run import Run
from tauscope.drivers.acquisition.status import Status
from tauscope.drivers.counters.models import model_for
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.procedure.obstacles import obstacles
from tauscope.drivers.procedure.setup_file import Setup, read_setup
from tauscope.gui.panels.counter_list import CounterList
from tauscope.gui.panels.counter_panel import CounterPanel
from tauscope.gui.panels.result_strip import OUTCOME_TONES
from tauscope.gui.panels.setup_box import SetupBox
from tauscope.gui.state.background import explain
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.task import Activity
from tauscope.gui.widgets.theme import Tone
from tauscope.gui.widgets.wording import for_the_window

if TYPE_CHECKING:
    from tauscope.drivers.procedure.unit_test import Filed, UnitTest

_WORST_FIRST: tuple[Tone, ...] = ("error", "warning", "good")


class UnitTester(QObject):
    run_started = Signal(object, object, object)
    """A unit's run, its panel and its job."""

    def __init__(
        self, box: SetupBox, counters: CounterList, activity: Activity, workspace: Workspace
    ) -> None:
        super().__init__(box)
        self._box = box
        self._counters = counters
        self._activity = activity
        self._workspace = workspace
        self.setup: Setup | None = None
        self.path: Path | None = None
        self.panel: CounterPanel | None = None
        self._test: UnitTest | None = None
        self._announced: set[Run] = set()
        self._warned_for: Values | None = None
        """The counter's settings when the set-up was last looked at for obstacles."""
        self._unaccepted: list[tuple[str, str]] = []
        """The set-up's typed commands, until the operator accepts them."""
        box.unload_asked.connect(self.unload)
        box.commands_accepted.connect(self._accept_commands)

    def load(self, path: Path) -> None:
        """Use the set-up in `path`. If it can't be read, the box says why, and the last one stays."""
        try:
            setup = read_setup(path)
        except TauscopeError as error:
            self._box.message.show_error(error)
            return
        if not self.unload():
            return
        self.setup = setup
        self.path = path.absolute()
        panel = self.panel = self._counters.panel_for(setup.counter, setup.address)
        panel.start_unit = partial(self._start, setup, panel)
        panel.stopped.connect(self._stop)
        panel.fields.follow_setup(True)
        panel.fields.compared_with.setText(setup.reference or panel.fields.compared_with.text())
        self._unaccepted = model_for(setup.counter).typed_lines(setup.settings)
        self._put_to_use(setup, panel)

    def _accept_commands(self) -> None:
        if self.setup and self.panel:
            self._unaccepted = []
            self.panel.tell(None)
            self._put_to_use(self.setup, self.panel)

    def _put_to_use(self, setup: Setup, panel: CounterPanel) -> None:
        """Show the set-up, and give its settings to an idle counter unless commands await acceptance."""
        state = panel.session.status().state
        needs_no_link = state == "disconnected" and model_for(setup.counter).takes_typed_commands
        if not self._unaccepted and (state in ("ready", "monitoring") or needs_no_link):
            panel.configure(setup.counter_settings())
        panel.device.setFocus()
        self._box.show_setup(setup, self._unaccepted)
        self._warned_for = None

    def unload(self) -> bool:
        """Put the set-up away, unless a unit is being tested. Return whether that was done."""
        if self.panel and self.panel in self._counters.panels:
            if self._test:
                text = "A unit is being tested: let it finish, or stop it, before another set-up."
                self.panel.tell(Notice(text, "warning", code="unit_under_test"))
                return False
            self.panel.start_unit = None
            self.panel.stopped.disconnect(self._stop)
            self.panel.fields.follow_setup(False)
        self.setup = self.path = self.panel = self._test = None
        self._box.show_setup(None)
        return True

    def refresh(self) -> None:
        panel = self.panel
        if panel and panel not in self._counters.panels:
            self.unload()
        test = self._test
        if panel and self.setup and test is None:
            self._warn(self.setup, panel.session.status())
        if test is None or panel is None:
            return
        test.step()
        for run in test.runs:
            if run not in self._announced:
                self._announced.add(run)
                self.run_started.emit(run, panel, test.job)
        if test.ended:
            self._test = None
            self._announced.clear()
            self._finish(test, panel)
            return
        doing = {"warming": "warming up", "running": "measuring"}.get(test.session.status().state, "waiting")
        left_s = test.session.time_left_s()
        left = "" if left_s is None else f", {format_duration(round(left_s))} left"
        if test.before and not test.before.ended and doing == "measuring":
            doing = "two-gate check"
        self._box.message.say(f"{test.device}: {doing}{left}.")
        self._box.show_obstacles(test.obstacles)

    def _warn(self, setup: Setup, status: Status) -> None:
        if status.settings != self._warned_for:
            self._warned_for = status.settings
            self._box.show_obstacles(obstacles(setup, status if status.connected else None))

    def _start(self, setup: Setup, panel: CounterPanel) -> None:
        from tauscope.drivers.procedure.unit_test import UnitTest  # The window starts without the reports.

        if self._unaccepted:
            text = "Read the set-up's commands below, and accept them first."
            panel.tell(Notice(text, "warning", code="commands_not_accepted"))
            return
        if self._test or (address := panel.needed_address()) is None:
            return
        panel.tell(None)
        labels = panel.fields.labels()
        try:
            self._test = UnitTest(
                panel.session, replace(setup, address=address), labels.pop("device"), **labels
            )
        except TauscopeError as error:
            panel.tell(Notice(str(error), "warning", code="unit_test_refused"))
            panel.device.setFocus()
            return
        panel.stopped_by_hand = False
        self._box.offer_report(None)

    def _stop(self) -> None:
        if self._test:
            self._test.stop()

    def _finish(self, test: "UnitTest", panel: CounterPanel) -> None:
        say = self._box.message.say
        panel.device.setFocus()
        if test.stage == "abandoned":
            why = "It was stopped." if test.stopped or not test.error else for_the_window(explain(test.error))
            say(f"{test.device} was not tested. {why}", "warning")
            return
        panel.fields.forget_unit()
        if test.stopped:
            say(f"{test.device} was stopped early, so no report is filed.", "warning")
            return
        filed: list[Filed] = []

        def file(progress: Progress) -> None:
            for each in test.file(progress, for_the_window):
                filed.append(each)

        say(f"{test.device}: writing the report…")
        task = self._activity.run(f"Filing {test.device}", file)
        task.done.connect(lambda _: self._show_filed(filed, ""))
        task.failed.connect(lambda error: self._show_filed(filed, f"{test.device}: {for_the_window(error)}"))
        task.cancelled.connect(lambda: self._show_filed(filed, f"{test.device}: the filing was cancelled."))

    def _show_filed(self, filed: "list[Filed]", problem: str) -> None:
        outcomes: list[tuple[str, Tone]] = [(problem, "error")] if problem else []
        for _, assessment, job in filed:
            source = assessment.record.provenance
            if job.two_gates and source.path and (entry := self._workspace.find(source.path)):
                self._workspace.change_jobs([entry], partial(replace, two_gates=job.two_gates))
            device = f"{source.device} ch{source.channel_tag}" if source.channel_tag else source.device
            if verdict := assessment.verdict:
                outcomes.append(
                    (f"{device}: {verdict_word(verdict)}, {verdict.summary}.", OUTCOME_TONES[verdict.outcome])
                )
            else:
                outcomes.append((f"{device}:", "good"))
        texts = sorted(text for text, _ in outcomes) + [f"Filed as {each.path.name}" for each in filed[-1:]]
        # One channel's pass must not hide another's failure.
        self._box.message.say(" ".join(texts), min((tone for _, tone in outcomes), key=_WORST_FIRST.index))
        self._box.offer_report(filed[-1].path if filed else None)
        QApplication.alert(self._box.window())
