"""The calls that were made, to be held against the focus's records."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Literal

from peer.programs.focus import Focus

Fate = Literal["joined", "killed", "refused", "failed"]


@dataclass
class Ledger:
    fates: dict[str, Fate] = field(default_factory=dict)
    """By Call-ID."""

    async def check(self, focus: Focus) -> None:
        """Each call has one record, and only those that were killed ended for lack of media."""
        found = Counter((record["call_id"], _fate(record)) for record in await _records(focus))
        expected = Counter[tuple[str, str]](self.fates.items())
        missing, surplus = list(expected - found), list(found - expected)
        assert not missing + surplus, f"the records lack {missing[:9]}, and have {surplus[:9]}"


def _fate(record: dict[str, Any]) -> str:
    return "killed" if "no media has arrived" in record["reason"] else str(record["outcome"])


async def _records(focus: Focus) -> list[dict[str, Any]]:
    records, after = [], ""
    while True:
        response = await focus.request("GET", f"/api/v1/calls?limit=1000{after}")
        assert response.status == 200, response
        records += response.json["items"]
        if not response.json.get("next"):
            return records
        after = f"&after={response.json['next']}"
