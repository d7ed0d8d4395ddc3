"""What a lamp or a desk makes of WLED, sACN and Art-Net, by the byte offsets that it reads."""

import numpy as np

# WLED's `audioSyncPacket`.
_AUDIO_SYNC = np.dtype(
    {
        "names": ["version", "volume", "smooth_volume", "peak", "bands", "magnitude", "hz"],
        "formats": ["S6", "<f4", "<f4", "u1", "16u1", "<f4", "<f4"],
        "offsets": [0, 8, 12, 16, 18, 36, 40],
    }
)
_FIRST_SLOT = {"sacn": 126, "artnet": 18}


class Frames:
    """The packets that a `UdpReceiver` has so far: WLED's fields, or a row of DMX slots each."""

    def __init__(self, kind, receiver):
        messages = list(receiver.messages)
        self.kind, self.times = kind, np.array([at for at, _ in messages])
        data = b"".join(packet[_FIRST_SLOT.get(kind, 0) :] for _, packet in messages)
        self.values = np.frombuffer(data, _AUDIO_SYNC if kind == "wled" else "512u1")

    def flashes(self, channel=1):
        """When the peak is set, or a channel comes on."""
        if self.kind == "wled":
            return self.times[self.values["peak"] > 0].tolist()
        return self.times[
            np.diff(self.values[:, channel - 1].astype(int), prepend=0) == 255
        ].tolist()

    def are_dark(self):
        if self.kind != "wled":
            return (~self.values.any(axis=1)).tolist()
        fields = [self.values[name] for name in _AUDIO_SYNC.names[1:-1]]
        return (~np.column_stack(fields).any(axis=1)).tolist()
