"""Session descriptions (RFC 8866), read strictly."""

import re
from dataclasses import dataclass, field
from typing import Self

from peer.network import Address, loopback

DIRECTIONS = ("sendrecv", "sendonly", "recvonly", "inactive")


def direction(sends: bool, receives: bool) -> str:
    return DIRECTIONS[2 * (not sends) + (not receives)]


@dataclass
class Section:
    """An m-line and what follows it."""

    kind: str
    port: int
    proto: str
    formats: list[str]
    attributes: list[str] = field(default_factory=list)
    host: str = ""
    bandwidth: int | None = None
    """In bits a second."""

    def values(self, name: str) -> list[str]:
        pairs = (attribute.partition(":") for attribute in self.attributes)
        return [value.strip() for key, _, value in pairs if key == name]

    def value(self, name: str) -> str | None:
        return next(iter(self.values(name)), None)

    def of_format(self, name: str, number: str) -> list[str]:
        """The values of `rtpmap`, `fmtp` or `rtcp-fb` for one payload type."""
        pairs = (value.partition(" ") for value in self.values(name))
        return [rest for first, _, rest in pairs if first in (number, "*")]

    def declined(self) -> "Section":
        mid = [f"mid:{mid}" for mid in self.values("mid")]
        return Section(self.kind, 0, self.proto, self.formats[:1], mid)

    @property
    def address(self) -> Address:
        return loopback(self.host, self.port)

    @property
    def direction(self) -> str:
        stated = next((name for name in DIRECTIONS if name in self.attributes), "sendrecv")
        return stated if self.port else "inactive"

    @property
    def sends(self) -> bool:
        return self.direction in ("sendrecv", "sendonly")

    @property
    def receives(self) -> bool:
        return self.direction in ("sendrecv", "recvonly")


@dataclass
class Description:
    session_id: str
    version: int
    host: str
    sections: list[Section] = field(default_factory=list)
    clue_group: list[str] = field(default_factory=list)
    group_attribute: str = "group:CLUE"
    bandwidth: int | None = None
    """Of the whole session: written, never read."""

    @classmethod
    def parse(cls, body: bytes) -> Self:
        text = body.decode()
        assert text.endswith("\r\n"), f"not SDP: {text!r}"
        lines = text.split("\r\n")[:-1]
        order = "".join(line[:1] for line in lines)
        assert re.fullmatch(r"vosi?c?b*t+a*(mi?c?b*a*)*", order), f"RFC 8866 5: disorder in {text}"
        _, session_id, version, *_ = lines[1].split()
        description = cls(session_id, int(version), "")
        for line in lines:
            description._read(line[0], line[2:])
        return description

    def _read(self, key: str, value: str) -> None:
        section = self.sections[-1] if self.sections else None
        if key == "m":
            kind, port, proto, *formats = value.split()
            assert formats, f"RFC 8866 5.14: m={value} has no format"
            self.sections.append(Section(kind, int(port), proto, formats, host=self.host))
        elif key == "c":
            _, family, host = value.split()
            assert family == _family(host), f"c={value} names the wrong family"
            (section or self).host = host
        elif key == "b" and section and value.startswith(("AS:", "TIAS:")):
            unit, number = value.split(":")
            section.bandwidth = int(number) * (1000 if unit == "AS" else 1)
        elif key == "a" and section:
            section.attributes.append(value)
        elif key == "a" and value.startswith(("group:CLUE", "group:telepresence")):
            assert not self.clue_group, "RFC 8848 4.1: two CLUE groups"
            self.group_attribute, *self.clue_group = value.split()

    def __bytes__(self) -> bytes:
        address = f"IN {_family(self.host)} {self.host}"
        lines = ["v=0", f"o=- {self.session_id} {self.version} {address}", "s=-"]
        lines.append(f"c={address}")
        if self.bandwidth:
            lines.append(f"b=AS:{self.bandwidth // 1000}")
        lines.append("t=0 0")
        if self.clue_group:
            lines.append(f"a={self.group_attribute} {' '.join(self.clue_group)}")
        for section in self.sections:
            formats = " ".join(section.formats)
            lines.append(f"m={section.kind} {section.port} {section.proto} {formats}")
            if section.bandwidth:
                lines.append(f"b=AS:{section.bandwidth // 1000}")
            lines += [f"a={attribute}" for attribute in section.attributes]
        return "".join(f"{line}\r\n" for line in lines).encode()

    def in_clue_group(self, section: Section) -> bool:
        return section.value("mid") in self.clue_group

    def first(self, kind: str) -> Section:
        return next(section for section in self.sections if section.kind == kind)


def _family(host: str) -> str:
    return "IP6" if ":" in host else "IP4"
