"""What the Simulate menu starts: the demo counters, simulated runs and the paper's effect."""

from collections.abc import Sequence
from typing import TYPE_CHECKING
from weakref import WeakSet

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from tauscope.core.errors import TauscopeError
from tauscope.core.record import Record
from tauscope.gui.panels.counter_panel import CounterPanel
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.banner import Banner
from tauscope.gui.widgets.task import Activity

if TYPE_CHECKING:
    from tauscope.drivers.acquisition.simulated_run import SimulatedRun
    from tauscope.drivers.demo_bench import DemoBench

_PAPER = (
    "The paper's effect, on one simulated oscillator. The Allan formula on the Π counter's readings follows "
    "the true ADEV. On the Λ counter's (hollow markers) it starts on the true MDEV, and nears the true ADEV "
    "only at long τ. Corrected (filled markers), it follows the true ADEV too."
)


class Simulations(QObject):
    """Owner of the demo's emulators and the simulated runs, which end when the window closes."""

    def __init__(
        self,
        window: QWidget,
        workspace: Workspace,
        panels: Sequence[CounterPanel],
        activity: Activity,
        banner: Banner,
    ) -> None:
        super().__init__(window)
        self._workspace = workspace
        self._panels = panels
        self._activity = activity
        self._banner = banner
        # Held by its thread while it runs, and by its entry while it is listed: a removed run is freed.
        self._runs: WeakSet[SimulatedRun] = WeakSet()
        self._paper: list[Entry] = []
        self.bench: DemoBench | None = None

    @property
    def in_demo(self) -> bool:
        """True if a panel has the address of one of the demo's emulators."""
        addresses = self.bench.resources.values() if self.bench else ()
        return any(panel.address.currentText() in addresses for panel in self._panels)

    def start_demo(self) -> None:
        """Acquire from the emulators, through the real drivers, on each panel that is free."""
        from tauscope.drivers.demo_bench import DemoBench

        try:
            if self.bench is None:
                self.bench = DemoBench()
        except (TauscopeError, OSError) as error:
            self._banner.say(f"The demo's emulators can't start: {error}")
            return
        resources = self.bench.resources
        emulated = [panel for panel in self._panels if panel.counter in resources]
        free = [panel for panel in emulated if panel.session.status().state == "disconnected"]
        if not free:
            self._banner.say(
                f"The demo needs a free panel: add or disconnect one of {', '.join(resources)}.", "warning"
            )
        for panel in free:
            panel.unfold()
            panel.address.setEditText(resources[panel.counter])
            panel.session.connect(resources[panel.counter])
            panel.session.configure(**self.bench.settings[panel.counter])
            panel.start()

    def show_run(self, simulated: "SimulatedRun") -> None:
        """List a simulated run that has started."""
        self._runs.add(simulated)
        self._workspace.add_started(simulated.run).stop = simulated.stop

    def show_paper_effect(self) -> None:
        """Simulate the paper's effect in the background, and then show its three records alone."""
        from tauscope.drivers.simulation.simulated_counter import paper_effect

        self._activity.run("Simulating", lambda _: paper_effect()).done.connect(self._show_paper)

    def _show_paper(self, records: Sequence[Record]) -> None:
        for entry in list(self._workspace.entries):
            entry.visible = False
            if entry in self._paper:
                self._workspace.remove(entry)
        pi, triangular, truth = records  # The truth goes first, so that it is drawn underneath.
        self._paper = [self._workspace.add(record) for record in (truth, pi, triangular)]
        self._banner.say(_PAPER, "quiet", about=self)

    def close(self) -> None:
        """End the simulated runs and the emulators."""
        for simulated in self._runs:
            simulated.close()
        if self.bench:
            self.bench.close()
