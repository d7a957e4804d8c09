"""One guided example a paper."""

from functools import partial

from seatrend_dashboard import settings
from seatrend_dashboard.blocks import Block, Button, Buttons, Heading, Note
from seatrend_dashboard.controls import Changes
from seatrend_dashboard.pages import pages
from seatrend_dashboard.pages.base import Item, Live, Page
from seatrend_dashboard.panels import NOTICE, PANEL
from seatrend_dashboard.records import SAMPLE
from seatrend_dashboard.scene import Scene
from seatrend_dashboard.state import opening


def changes_of(page: Page) -> Changes:
    """The settings of a tab's example, with the tab's other controls at their defaults."""
    assert page.example
    return {
        **{control: control.default for control in page.controls if control.saved},
        **opening(SAMPLE + page.example.sample),
        **{settings.TAB: page.key, PANEL: "", NOTICE: (page.example.guide,)},
        **page.example.changes,
    }


def examples(scene: Scene) -> list[Block]:
    shown: list[Block] = []
    for page in pages().values():
        if page.example:
            start = Button(f"Open in {page.title}", partial(changes_of, page), primary=True)
            shown += [Heading(page.example.title), Note(page.example.guide), Buttons([start])]
    return shown


LAYOUT: list[Item] = [Live(examples)]
