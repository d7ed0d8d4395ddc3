"""Ableton Link, leading the session's tempo and phase."""

import attrs

from stratum_live.io.outputs.config import OutputConfig
from stratum_live.io.outputs.follower import Timeline, wrapped
from stratum_live.io.outputs.following_output import FollowingOutput, follow_option
from stratum_live.io.outputs.ports import SYSTEM_PORTS, Ports

# If the session is further than this many beats from our timeline, a peer has moved it, and it is
# moved back. Less is the drift of Link's own clock, which the follower takes up by tempo.
_MAX_DRIFT = 0.05
# A peer starts on the first downbeat after the time that it is given, so that is this much early.
_START_MARGIN = 0.01
# Link rounds a tempo to whole microseconds a beat.
_SAME_TEMPO_BPM = 0.002
# Link's lowest tempo is 20 BPM, so a slower pulse is doubled. It is halved again only above
# `_HYSTERESIS_BPM`, because each change is a jump for the peers.
_SLOWEST_BPM, _HYSTERESIS_BPM = 20.1, 22.0


@attrs.frozen(kw_only=True)
class LinkConfig(OutputConfig):
    kind, title = "link", "Ableton Link"
    help = "lead the tempo and phase of the Ableton Link session on this network"
    setup = "Turn on Link in the other programs, on the same network."
    destination_key, is_singleton = None, True

    follow: str = follow_option()

    def build(self, ports: Ports = SYSTEM_PORTS) -> "LinkOutput":
        return LinkOutput(self, ports)


class LinkOutput(FollowingOutput):
    def __init__(self, config: LinkConfig, ports: Ports) -> None:
        super().__init__("Link", config.follow, ports.clock)
        self.session = ports.link()
        self._doublings = 0
        # Link's beats to each of the music's. None while we are not leading.
        self._scale: float | None = None
        self._is_moved_by_peer = self._is_playing = False
        # When the peers are to start. It is sent after the timeline, which tells them where.
        self._starts_at: float | None = None

    def open(self) -> None:
        self.session.open()
        self.on_beats_stopped()

    def check(self) -> None:
        peers = self.session.count_peers()
        self.detail = "1 peer" if peers == 1 else f"{peers} peers"
        self.is_confirmed = peers > 0

    def close(self) -> None:
        try:
            self.silence()
        finally:
            self.session.close()

    def send_transport(self, at: float, is_playing: bool) -> None:
        self._starts_at = at - _START_MARGIN if is_playing else None
        if self._is_playing and not is_playing:
            self._set_playing(at, False)

    def on_beats_stopped(self) -> None:
        self.send_transport(self.follower.last_beat + self.follower.music_period, is_playing=False)
        super().on_beats_stopped()
        self._scale = None

    def silence(self) -> None:
        self.send_transport(self.clock(), is_playing=False)
        super().silence()

    def prepare_change(self) -> float:
        now, timeline = self.clock(), self.follower.timeline
        if timeline and self._scale:
            bar = self.receiver_bar
            beat, _ = self.session.read(now, bar)
            ahead = wrapped(beat - timeline.position_at(now) * self._scale, bar)
            self._is_moved_by_peer = abs(ahead) > _MAX_DRIFT
            if not self._is_moved_by_peer:
                self.follower.shift(ahead / self._scale)
        return now

    def send_timeline(self, timeline: Timeline) -> None:
        now, bar = self.clock(), self.receiver_bar
        scale = self._fit_tempo(60 / timeline.period)
        bpm, beat = scale * 60 / timeline.period, scale * timeline.position_at(now)
        session_beat, session_bpm = self.session.read(now, bar)
        jumps = scale != self._scale or self._is_moved_by_peer or self.follower.jump_reason
        if jumps and self._scale:
            reason = self.follower.jump_reason or "our own timeline"
            self.report(f"jumped by {wrapped(beat - session_beat, bar):+.2f} beats, to {reason}")
        if jumps or abs(bpm - session_bpm) > _SAME_TEMPO_BPM:
            self.session.write(now, bpm, beat if jumps else None, bar)
            self.sent += 1
        self._scale, self._is_moved_by_peer = scale, False
        if self._starts_at is not None:
            self._set_playing(self._starts_at, True)

    def _set_playing(self, at: float, is_playing: bool) -> None:
        self._is_playing, self._starts_at = is_playing, None
        self.session.set_playing(at, is_playing)
        self.sent += 1

    def _fit_tempo(self, bpm: float) -> float:
        """The multiple, doubled as often as Link's lowest tempo needs."""
        bpm *= self.scale
        while bpm * 2**self._doublings < _SLOWEST_BPM:
            self._doublings += 1
        while self._doublings and bpm * 2 ** (self._doublings - 1) > _HYSTERESIS_BPM:
            self._doublings -= 1
        return self.scale * 2**self._doublings
