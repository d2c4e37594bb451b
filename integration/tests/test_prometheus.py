"""The metrics, dashboards and alert rules, as Prometheus sees them. Grafana is not run."""

import json
import math
import re
from pathlib import Path
from string import Template

from peer.programs.prometheus import prometheus, promtool
from peer.waiting import retry

DASHBOARDS = Path(__file__).resolve().parents[2] / "dashboards"
RULES, RULE_TESTS = DASHBOARDS / "alerts.yaml", DASHBOARDS / "alerts_test.yaml"
ALERTS = set(re.findall(r"- alert: (\w+)", RULES.read_text()))
TOKENS = {"admin_token": "the-token-that-may-change", "read_token": "the-token-that-may-look"}


async def meet(lab):
    """Two rooms, of which one watches and hears the other, and a call that is refused."""
    oslo, lima = await lab.rooms("Oslo", "Lima")
    (screen,) = await oslo.watch((await oslo.scene_of(lima)).cameras[0])
    sound = await oslo.listen(oslo.advertisement.mix)
    lab.give_floor(lima)
    await screen.shows(lima.cameras[0])
    await sound.hears(lima.voice)
    stray = lab.phone("Stray", lab.uri.replace("meeting", "nowhere"))
    assert await stray.dialog.send("INVITE", body=bytes(stray.offer())).status() == 404


async def queries(server, dashboard):
    """Its queries, with the variables filled in as Grafana does for "All"."""
    values = {"__rate_interval": "5m"}
    for variable in dashboard["templating"]["list"]:
        if variable["type"] == "query":
            query = Template(variable["query"]).substitute(values)
            selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", query).groups()
            options = await server.label_values(selector, label)
            assert options, f"{query} finds nothing"
            values[variable["name"]] = f"({'|'.join(options)})"
    targets = (target for panel in dashboard["panels"] for target in panel["targets"])
    return [Template(target["expr"]).substitute(values) for target in targets]


def test_promtool_accepts_the_rules():
    assert f"{len(ALERTS)} rules found" in promtool("check", "rules", "--lint-fatal", RULES)


def test_each_alert_fires_and_stays_quiet_when_it_should():
    promtool("test", "rules", RULE_TESTS)
    tests = RULE_TESTS.read_text()
    assert set(re.findall(r"alertname: (\w+)\n.*\n +exp_alerts:\n", tests)) == ALERTS
    assert set(re.findall(r"alertname: (\w+),.*exp_alerts: \[\]", tests)) == ALERTS


async def test_promtool_accepts_live_metrics_and_they_have_all_that_the_rules_use(focus, lab):
    await meet(lab)
    metrics = await focus.metrics()
    for outcome, count in (("joined", 2), ("refused", 1), ("failed", 0)):
        assert metrics[f'clue_focus_calls_total{{outcome="{outcome}"}}'] == count
    for direction in ("received", "sent"):
        assert metrics[f'clue_focus_rtp_packets_total{{direction="{direction}"}}'] > 10
    text = (await focus.request("GET", "/metrics")).text
    promtool("check", "metrics", text=text)
    names_and_labels = re.compile(r'\b(?:clue_focus|process)_\w+|\w+="\w+"')
    used = set(names_and_labels.findall(RULES.read_text().replace("!=", "=")))
    only_after_faults = {'class="5xx"', 'message="faulty"'}
    assert used - set(names_and_labels.findall(text)) == only_after_faults


async def test_every_dashboard_query_returns_data_of_a_live_conference(serve, tmp_path):
    focus, lab = await serve(**TOKENS)
    dashboards = [json.loads(path.read_text()) for path in DASHBOARDS.glob("*.json")]
    assert len(dashboards) == 3
    jobs = {"focus": TOKENS["read_token"], "stranger": "a-token-that-nobody-gave"}
    async with prometheus(tmp_path, focus.http, jobs) as server:

        async def has_participants(count):
            assert await server.values("clue_focus_participants") == [count]

        async def all_return_data():
            empty = [
                query
                for dashboard in dashboards
                for query in await queries(server, dashboard)
                if not any(map(math.isfinite, await server.values(query)))
            ]
            assert not empty, "\n".join(empty)

        async def stranger_is_refused():
            assert "401" in (await server.scrape_errors())["stranger"]

        # A quantile of set-up times needs a scrape from before the calls.
        await retry(lambda: has_participants(0))
        await meet(lab)
        await retry(lambda: has_participants(2))
        await retry(all_return_data)
        await retry(stranger_is_refused)
