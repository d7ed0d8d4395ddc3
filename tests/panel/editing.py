"""The panel's editor on a show that is never started, so that it opens no input or output."""

from stratum_live import Show
from stratum_live.live.config import ShowConfig
from stratum_live.panel.editor import ShowEditor
from stratum_live.panel.edits import EDITS
from stratum_live.panel.recovery import Recovery


def new_show():
    """As `stratum-live panel` begins: with no input."""
    show = Show(file="unopened.wav")
    show._controller.config = show._controller.saved_config = ShowConfig(input=None)
    return show


def editor_of(path=None, **flags):
    show = (Show.from_file(path, **flags) if path else new_show())._controller
    show._switch_input = lambda *_, **__: None
    return ShowEditor(show, path and str(path))


def edit(editor, action, **request):
    EDITS[action](editor, request)


def leave_unsaved(path, target):
    """A run that adds an OSC output, and ends without saving."""
    recovery = Recovery(editor := editor_of(path))
    edit(editor, "add_output", kind="osc", target=target)
    recovery.close()
