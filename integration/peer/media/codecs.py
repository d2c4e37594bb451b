"""The payload formats that the peer speaks, and ffmpeg's names for them."""

from dataclasses import dataclass

from peer.sdp import Section


@dataclass(frozen=True)
class Codec:
    rtpmap: str
    payload_type: int
    ffmpeg: str
    sample_rate: int = 0
    fmtp: str = ""
    feedback: tuple[str, ...] = ()
    frames: int = 1
    """Of 20 ms, in a packet."""

    @property
    def clock_rate(self) -> int:
        return int(self.rtpmap.split("/")[1])

    @property
    def is_amr(self) -> bool:
        return self.rtpmap.startswith("AMR")

    @property
    def is_vp8(self) -> bool:
        return self.rtpmap.startswith("VP8")

    @property
    def profile(self) -> str:
        """Of H.264, by x264's name."""
        stated = self.fmtp.partition("profile-level-id=")[2][:2]
        return next((name for name, code in PROFILES.items() if code[:2] == stated), "baseline")

    def attributes(self, number: int) -> list[str]:
        return [
            f"rtpmap:{number} {self.rtpmap}",
            *([f"fmtp:{number} {self.fmtp}"] if self.fmtp else []),
            *(f"rtcp-fb:{number} {feedback}" for feedback in self.feedback),
            *([f"ptime:{20 * self.frames}"] if self.frames > 1 else []),
        ]

    def number_in(self, section: Section) -> int | None:
        """The payload type that an m-line gives to this format."""
        for number in section.formats:
            names = [n.lower().removesuffix("/1") for n in section.of_format("rtpmap", number)]
            static = not names and int(number) == self.payload_type < 96
            fmtp = "".join(section.of_format("fmtp", number))
            modes = (_NON_INTERLEAVED, OCTET_ALIGNED)
            same_mode = all((mode in fmtp) == (mode in self.fmtp) for mode in modes)
            if static or (self.rtpmap.lower() in names and same_mode):
                return int(number)
        return None


_NON_INTERLEAVED = "packetization-mode=1"
PROFILES = {"baseline": "42e0", "main": "4d00", "high": "6400"}
OCTET_ALIGNED = "octet-align=1"
PLI = "nack pli"
FIR = "ccm fir"
NACK = "nack"
TMMBR = "ccm tmmbr"
REMB = "goog-remb"
INFO = "picture_fast_update"
"""The request for a key frame that comes by SIP (RFC 5168)."""

PCMU = Codec("PCMU/8000", 0, "pcm_mulaw", 8000)
PCMA = Codec("PCMA/8000", 8, "pcm_alaw", 8000)
G722 = Codec("G722/8000", 9, "g722", 16000)
OPUS = Codec("opus/48000/2", 113, "libopus", 48000)


def amr(wideband: bool, octet_aligned: bool = False, mode_set: str = "", frames: int = 1) -> Codec:
    """RFC 4867 8.1. It has no name in ffmpeg here, because `amr.py` does the coding."""
    name, rate = ("AMR-WB", 16000) if wideband else ("AMR", 8000)
    fmtp = [OCTET_ALIGNED] * octet_aligned + [f"mode-set={mode_set}"] * bool(mode_set)
    return Codec(f"{name}/{rate}", 104, "", rate, ";".join(fmtp), frames=frames)


def telephone_events(payload_type: int, rate: int) -> Codec:
    return Codec(f"telephone-event/{rate}", payload_type, "", fmtp="0-15")


def h264(
    level: int = 30, feedback: tuple[str, ...] = (PLI, FIR), profile: str = "baseline"
) -> Codec:
    """Level 3.0 keeps composed pictures small, and so cheap."""
    fmtp = f"profile-level-id={PROFILES[profile]}{level:02x};{_NON_INTERLEAVED}"
    return Codec("H264/90000", 109, "libx264", fmtp=fmtp, feedback=feedback)


H264 = h264()
VP8 = Codec("VP8/90000", 111, "libvpx", feedback=(PLI, FIR))
