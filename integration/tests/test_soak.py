"""The short form of `soak/run`, and proof that its checks can fail."""

import re

import pytest

from peer.media.codecs import OPUS
from soak.course import Plan, soak
from soak.gauges import Gauges, heap_probe
from soak.ledger import Ledger


async def test_churn_and_mishaps_drop_no_call_and_leave_nothing_behind(tmp_path):
    report = await soak(Plan(1, warm_up=3, load=14, is_brief=True), tmp_path)
    assert not report.faults, "\n".join(report.faults)
    assert report.counts["calls killed"] >= 2
    assert report.counts["mishaps"] == 1


async def test_calls_that_stay_are_seen_as_a_leak_and_as_records_that_lack(unstarted, tmp_path):
    focus, lab = unstarted
    async with focus.running(environment=heap_probe(tmp_path)):
        await focus.create("meeting")
        gauges = Gauges(focus, tmp_path)
        before = await gauges.read()
        phones = [await lab.phone(f"Phone {number}", audio=OPUS).join() for number in range(3)]

        excess = (await gauges.read()).excess_over(before, heap_allowance=100_000)
        grown = {text.split()[0] for text in excess}
        assert grown == {"heap", "descriptors", "rtp_ports", "tasks", "participants"}
        call_id = phones[0].dialog.call_id
        with pytest.raises(AssertionError, match=re.escape(f"lack [('{call_id}', 'joined')]")):
            await Ledger({call_id: "joined"}).check(focus)
