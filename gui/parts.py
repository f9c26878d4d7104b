"""The parts of the main window as the menus see them, so that the menus need not import the window."""

from typing import Protocol

from tauscope.gui.layout import WindowLayout
from tauscope.gui.opener import Opener
from tauscope.gui.panels.counter_list import CounterList
from tauscope.gui.panels.counter_panel import CounterPanel
from tauscope.gui.panels.run_table import RunTable
from tauscope.gui.panels.setup_box import SetupBox
from tauscope.gui.panels.values_table import ValuesView
from tauscope.gui.plots.panes import PlotPanes
from tauscope.gui.plots.sigma import SigmaTab
from tauscope.gui.plots.trace import TraceTab
from tauscope.gui.run_watcher import RunWatcher
from tauscope.gui.simulations import Simulations
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.unit_tester import UnitTester
from tauscope.gui.widgets.banner import Banner
from tauscope.gui.widgets.task import Activity


class Parts(Protocol):
    preferences: Preferences
    workspace: Workspace
    banner: Banner
    activity: Activity
    opener: Opener
    simulations: Simulations
    watcher: RunWatcher
    tester: UnitTester
    arrangement: WindowLayout
    counters: CounterList
    panels: list[CounterPanel]
    setup_box: SetupBox
    plots: PlotPanes
    trace_view: TraceTab
    sigma_view: SigmaTab
    run_table: RunTable
    values_view: ValuesView
