"""The display's rows for the input, the outputs and the control ports."""

from functools import lru_cache

from stratum_live.live import OutputStatus, Status, wording
from stratum_live.terminal.rows import (
    ALARM,
    CAUTION,
    FAINT,
    Row,
    label,
    label_columns,
    wrap_items,
    wrapped,
)
from stratum_live.terminal.text import printable

_STYLES = {"down": ALARM, "muted": CAUTION, "up": "bright_green", "confirmed": "bright_green"}
# A row's label has room for five letters.
_LABELS = {"opening": "wait", "confirmed": "up", "unconfirmed": "open"}


def input_rows(status: Status, width: int, *, can_recover: bool) -> list[Row]:
    if warning := wording.input_warning(status):
        if status.source_problem and can_recover:
            warning += "; waiting for it"
        return wrapped("input", warning, ALARM, width)
    name = printable(status.source)[: max(width - label_columns(width) - 14, 8)]
    overruns = wording.overrun_words(status), CAUTION if status.overruns else FAINT
    return [[label("input", width), (f"{name}  ", ""), overruns]]


@lru_cache(maxsize=128)
def port_rows(port: OutputStatus, width: int) -> list[Row]:
    """The first row names the port and gives its state. A small screen drops the others."""
    name = port.name.replace(" ", "\N{NO-BREAK SPACE}")
    if port.problem:
        return wrapped("● DOWN", f"{name}: {port.problem}", ALARM, width)
    health, notes = wording.port_health(port), [wording.port_detail(port)]
    if health in ("confirmed", "unconfirmed"):
        notes = [health, f"{port.sent:,} sent", *notes]
    rows = wrapped("", f"{name}  {', '.join(filter(None, notes))}", "", width)
    rows[0][0] = label(f"● {_LABELS.get(health, health)}", width, _style(port))
    return rows


def packed_rows(ports: tuple[OutputStatus, ...], width: int) -> list[Row]:
    """Each port by its kind alone, for a screen that has no row for each."""
    items = []
    for port in ports:
        kind = printable(port.name).split()[0]
        items.append([(f"● {kind} DOWN" if port.problem else f"● {kind}", _style(port))])
    return wrap_items(items, width, "  ")


def _style(port: OutputStatus) -> str:
    return _STYLES.get(wording.port_health(port), FAINT)
