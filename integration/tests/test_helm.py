"""The chart, through Helm's own lint and render, and the focus as the chart configures it."""

import base64
import http.client
import json
import re
import subprocess
import tomllib
from contextlib import AsyncExitStack, closing
from pathlib import Path

import helm_python as helm
import kubernetes_validate
import pytest
import yaml

from peer.lab import Lab
from peer.network import IPV4, IPV6, free_address, free_ports
from peer.programs.focus import BINARY, CONFERENCES, Focus
from peer.programs.postgres import postgres
from peer.programs.process import Process
from peer.sip.digest import authorization
from peer.sip.tls import Authority
from peer.waiting import PATIENCE, retry

ROOT = Path(__file__).resolve().parents[2]
CHART = ROOT / "helm" / "clue-focus"
OLDEST, NEWEST = "1.27", "1.37"
WARNING = 2

ADMIN, READ = "admin-0123456789+/=", "read-0123456789._~"
ON = {"enabled": True}
FEW_PORTS = {"first": 20000, "last": 20009}
MONITORING = {"serviceMonitor": ON, "prometheusRule": ON, "dashboards": ON}
SHARED = {"replicas": 3, "postgresql": {"url": "postgres://focus:sesame@db/focus"}}
MODES = {
    "host": {},
    "host ports": {"network": {"mode": "hostPorts", "rtpPorts": FEW_PORTS}, "tls": {"ca": "A\nB"}},
    "pod": {"network": {"mode": "pod", "ipFamily": "IPv6"}, "persistence": {"enabled": False}},
    "inline secrets": {
        "accounts": {"passwords": {"guest": "a long password"}},
        "tls": {"sip": True, "https": True, "certificate": "A\nB", "key": "C\nD"},
    },
    "existing secrets": {
        "tokens": {"admin": "", "read": "", "existingSecret": "existing-tokens"},
        "accounts": {"existingSecret": "existing-accounts"},
        "tls": {"https": True, "existingSecret": "existing-tls"},
        "persistence": {"existingClaim": "existing-claim"},
        "serviceMonitor": {"enabled": True, "tlsConfig": {"serverName": "focus.example"}},
    },
    "postgresql": {**SHARED, "disruptionBudget": ON},
    "postgresql by an existing secret": {
        "replicas": 2,
        "postgresql": {"existingSecret": "existing-database", "existingSecretKey": "uri"},
        "network": {"mode": "pod"},
    },
    "operated": {
        **MONITORING,
        "disruptionBudget": ON,
        "image": {"tag": "1", "pullSecrets": ["registry"]},
        "persistence": {"storageClass": "fast"},
        "log": {"filter": "clue_focus=debug"},
        "podAnnotations": {"team": "video"},
        "priorityClassName": "media",
        "nodeSelector": {"media": "true"},
        "tolerations": [{"key": "media", "operator": "Exists"}],
    },
}


def with_tokens(values):
    return {"tokens": {"admin": ADMIN, "read": READ}} | values


class Release:
    """What the chart renders. Its secrets and volumes are looked up as a kubelet would."""

    def __init__(self, values, path=CHART):
        with helm.Chart.load(path) as chart:
            chart.validate_schema(with_tokens(values))
            files = chart.render(with_tokens(values), name="lab", namespace="video")
        texts = (text for name, text in files.items() if name.endswith(".yaml"))
        loaded = (item for text in texts for item in yaml.load_all(text, yaml.CSafeLoader))
        self.objects = [item for item in loaded if item]
        self.template = self.one("Deployment")["spec"]["template"]
        self.pod = self.template["spec"]
        (self.focus,) = self.pod["containers"]

    def one(self, kind, name="lab-clue-focus"):
        (found,) = (o for o in self.objects if (o["kind"], o["metadata"]["name"]) == (kind, name))
        return found

    def secret(self, name):
        data = self.one("Secret", name)["data"]
        return {key: base64.b64decode(value).decode() for key, value in data.items()}

    def environment(self, pod_ip, node_ip):
        fields, found = {"status.podIP": pod_ip, "status.hostIP": node_ip}, {}
        for variable in self.focus["env"]:
            match variable:
                case {"value": text}:
                    value = re.sub(r"\$\((\w+)\)", lambda name: found[name[1]], text)
                case {"valueFrom": {"fieldRef": {"fieldPath": field}}}:
                    value = fields[field]
                case {"valueFrom": {"secretKeyRef": {"name": name, "key": key}}}:
                    value = self.secret(name)[key]
            found[variable["name"]] = value
        return found

    def mount(self, container, directory):
        """Write the volumes, and return what turns the container's paths into theirs."""
        for volume in self.pod["volumes"]:
            match volume:
                case {"configMap": {"name": name}}:
                    files = self.one("ConfigMap", name)["data"]
                case {"secret": {"secretName": name}}:
                    files = self.secret(name)
                case _:
                    files = {}
            (directory / volume["name"]).mkdir(exist_ok=True)
            for name, text in files.items():
                (directory / volume["name"] / name).write_text(text)
        paths = {m["mountPath"]: str(directory / m["name"]) for m in container["volumeMounts"]}
        return lambda text: re.sub("|".join(paths), lambda path: paths[path[0]], text)


@pytest.mark.parametrize("values", MODES.values(), ids=MODES)
def test_each_mode_lints_and_is_valid_kubernetes(values):
    report = helm.lint(CHART, with_tokens(values), strict=True, kube_version=f"v{NEWEST}.0")
    assert not report["errors"]
    assert not [message for message in report["messages"] if message["severity"] >= WARNING]

    for item in Release(values).objects:
        # The validator has no schemas of custom resources.
        if item["apiVersion"] != "monitoring.coreos.com/v1":
            for version in (OLDEST, NEWEST):
                kubernetes_validate.validate(item, version, strict=True)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"replicaCount": 2}, "replicaCount"),
        ({"replicas": 0}, "/replicas"),
        ({"network": {"mode": "bridge"}}, "/network/mode"),
        ({"network": {"advertise": "192.0.2.300"}}, "/network/advertise"),
        ({"network": {"httpPort": 80}}, "/network/httpPort"),
        ({"network": {"rtpPorts": {"last": 65536}}}, "/network/rtpPorts/last"),
        ({"tokens": {"admin": "short"}}, "/tokens/admin"),
        ({"tokens": {"read": "long enough, but with spaces"}}, "/tokens/read"),
        ({"accounts": {"passwords": {"guest": 1234}}}, "/accounts/passwords/guest"),
        ({"settings": {"trustde": []}}, "trustde"),
        ({"settings": {"admin_token": ADMIN}}, "admin_token"),
        ({"settings": {"srtp": False}}, "/settings/srtp"),
        ({"persistence": {"size": "1GB"}}, "/persistence/size"),
        ({"drainTimeout": -1}, "/drainTimeout"),
    ],
)
def test_the_schema_refuses_a_bad_value_and_names_it(values, cause):
    with helm.Chart.load(CHART) as chart, pytest.raises(helm.HelmValuesError, match=cause):
        chart.validate_schema(with_tokens(values))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"tokens": {}}, "set tokens.admin"),
        ({"tokens": {"admin": ADMIN, "read": ADMIN}}, "must differ"),
        ({"tokens": {"admin": ADMIN, "existingSecret": "a"}}, "either tokens"),
        ({"tokens": {"admin": ADMIN}, "serviceMonitor": ON}, "needs tokens.read"),
        ({"accounts": {"passwords": {"a": "b"}, "existingSecret": "a"}}, "either accounts"),
        ({"tls": {"sip": True, "key": "A", "existingSecret": "a"}}, "either tls"),
        ({"tls": {"sip": True, "certificate": "A"}}, "TLS needs"),
        ({"tls": {"existingSecret": "a"}}, "nothing uses the certificate"),
        ({"tls": {"https": True, "existingSecret": "a"}, "serviceMonitor": ON}, "tlsConfig"),
        ({"network": {"rtpPorts": {"first": 20001, "last": 20002}}}, "an even port"),
        ({"network": {"mode": "hostPorts"}}, "has 10000 ports"),
        ({"network": {"mode": "pod", "advertise": "node"}}, "cannot be node"),
        ({"network": {"advertise": "2001:db8::1"}}, "not an IPv4 address"),
        ({"network": {"httpPort": 5060}}, "port 5060 two uses"),
        ({"network": {"sipPort": 29999}}, "port 29999 two uses"),
        ({"replicas": 2}, "more than one replica needs postgresql"),
        ({"postgresql": {"url": "mysql://db"}}, "must start with postgres://"),
        ({"postgresql": {"url": "postgres://db", "existingSecret": "a"}}, "either postgresql"),
        ({**SHARED, "persistence": {"existingClaim": "a"}}, "nothing uses persistence"),
        ({**SHARED, "network": {"advertise": "192.0.2.3"}}, "cannot share the one address"),
        ({**SHARED, "network": {"linkPort": 8080}}, "port 8080 two uses"),
    ],
)
def test_values_that_cannot_work_together_are_refused(values, cause):
    with pytest.raises(helm.HelmRenderError, match=cause):
        Release(values)


@pytest.mark.parametrize(
    ("network", "sip", "media"),
    [
        ({}, "192.0.2.2", "192.0.2.2"),
        ({"mode": "hostPorts", "rtpPorts": FEW_PORTS}, "192.0.2.2", "192.0.2.2"),
        ({"mode": "pod"}, "192.0.2.1", "192.0.2.1"),
        ({"advertise": "192.0.2.3"}, "192.0.2.3", "192.0.2.3"),
        ({"advertise": "2001:db8::3", "ipFamily": "IPv6"}, "[2001:db8::3]", "2001:db8::3"),
    ],
)
def test_callers_are_told_an_address_that_reaches_the_pod(network, sip, media):
    release = Release({"network": network})
    variables = release.environment(pod_ip="192.0.2.1", node_ip="192.0.2.2")

    assert variables["CLUE_FOCUS_ADVERTISED_SIP"] == sip
    assert variables["CLUE_FOCUS_ADVERTISED_MEDIA_IP"] == media
    assert release.pod.get("hostNetwork", False) == ("mode" not in network)


def test_host_ports_are_those_of_sip_and_media_and_not_that_of_http():
    ports = Release(MODES["host ports"]).focus["ports"]

    opened = {(p["hostPort"], p["containerPort"], p["protocol"]) for p in ports if "hostPort" in p}
    numbers = [5060, *range(20000, 20010)]
    assert opened == {(port, port, protocol) for port in numbers for protocol in ("UDP", "TCP")}


def test_existing_secrets_and_claims_are_used_and_not_made():
    release = Release(MODES["existing secrets"])

    assert not {"Secret", "PersistentVolumeClaim"} & {item["kind"] for item in release.objects}
    used = set(re.findall(r"existing-(\w+)", json.dumps(release.pod)))
    assert used == {"tokens", "accounts", "tls", "claim"}


def test_replicas_on_postgresql_have_no_volume_and_go_one_at_a_time():
    release = Release(MODES["postgresql"])
    deployment = release.one("Deployment")["spec"]

    assert deployment["replicas"] == 3
    assert deployment["strategy"]["rollingUpdate"] == {"maxSurge": 0, "maxUnavailable": 1}
    assert release.one("PodDisruptionBudget")["spec"]["maxUnavailable"] == 1
    assert "ersistentVolumeClaim" not in json.dumps(release.objects)
    assert "sesame" not in json.dumps(release.objects)


def test_the_url_of_postgresql_comes_from_the_key_of_an_existing_secret():
    variables = Release(MODES["postgresql by an existing secret"]).focus["env"]

    (url,) = (each for each in variables if each["name"] == "CLUE_FOCUS_DATABASE")
    assert url["valueFrom"]["secretKeyRef"] == {"name": "existing-database", "key": "uri"}


async def test_two_pods_on_postgresql_share_a_conference_as_the_chart_configures_them(tmp_path):
    async with postgres() as database, AsyncExitStack() as stack:
        pods = []
        for name in ("first", "second"):
            (directory := tmp_path / name).mkdir()
            pods.append(pod := Focus(directory))
            pod.token, link = ADMIN, free_address()
            ports = {"sipPort": pod.sip.port, "linkPort": link.port}
            release = Release({**SHARED, "postgresql": {"url": database.url}, "network": ports})
            relocate = release.mount(release.focus, directory)
            variables = {k: relocate(v) for k, v in release.environment(IPV4, IPV4).items()}
            variables["CLUE_FOCUS_HTTP"] = str(pod.http)
            await stack.enter_async_context(pod.running(release.focus["args"], variables))
            assert f'"address":"{link}"' in pod.process.log

        await pods[0].create("meeting")
        assert await pods[1].conferences() == ["meeting"]


def test_the_pod_is_replaced_when_a_setting_or_a_secret_changes():
    changes = [{}, {"settings": {"realm": "lab"}}, {"tokens": {"admin": READ}}]

    assert len({json.dumps(Release(values).template) for values in changes}) == len(changes)


def test_the_pod_outlives_its_drain():
    assert Release({"drainTimeout": 600}).pod["terminationGracePeriodSeconds"] > 602


def test_prometheus_finds_the_focus_and_has_only_the_read_token():
    release = Release(MONITORING)
    monitor, service = release.one("ServiceMonitor")["spec"], release.one("Service")
    (endpoint,) = monitor["endpoints"]

    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert service["spec"]["selector"].items() <= release.template["metadata"]["labels"].items()
    assert {port["name"]: port["port"] for port in service["spec"]["ports"]}[
        endpoint["port"]
    ] == 8080
    credentials = endpoint["authorization"]["credentials"]
    assert release.secret(credentials["name"])[credentials["key"]] == READ


def test_a_packaged_chart_holds_the_dashboards_and_the_alerts(tmp_path):
    release = Release(MONITORING, helm.package(CHART, destination=tmp_path))

    alerts = yaml.safe_load((ROOT / "dashboards" / "alerts.yaml").read_text())
    assert release.one("PrometheusRule")["spec"] == alerts
    for name in ("overview", "signalling", "media"):
        (text,) = release.one("ConfigMap", f"lab-clue-focus-{name}")["data"].values()
        assert json.loads(text) == json.loads((ROOT / "dashboards" / f"{name}.json").read_text())


def test_the_chart_has_the_version_of_the_crate():
    crate = tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]

    assert Release({}).focus["image"] == f"clue-focus:{crate['version']}"


@pytest.mark.parametrize(("family", "host"), [("IPv4", IPV4), ("IPv6", IPV6)])
async def test_the_focus_runs_as_the_chart_configures_it(tmp_path, family, host):
    tls, media = Authority(tmp_path).issue(host), free_ports(10, host)
    sip, secure, web = (free_address(host) for _ in range(3))
    password = 'a "long" <pass\\word> $(POD_IP) é'
    release = Release(
        {
            "network": {
                "ipFamily": family,
                "sipPort": sip.port,
                "sipTlsPort": secure.port,
                "httpPort": web.port,
                "rtpPorts": {"first": media[0], "last": media[-1]},
            },
            "tls": {
                "sip": True,
                "https": True,
                "certificate": tls.certificate.read_text(),
                "key": tls.key.read_text(),
                "ca": tls.authority.read_text(),
            },
            "accounts": {"passwords": {"a.guest": password}},
            "settings": {
                "trusted": ["127.0.0.66"],
                "media_timeout": 90,
                "limits": {"calls": 100},
                "policy": {"max_participants": 7},
            },
            "drainTimeout": 0,
        }
    )
    (first,) = release.pod["initContainers"]
    subprocess.run(list(map(release.mount(first, tmp_path), first["command"])), check=True)
    relocate = release.mount(release.focus, tmp_path)
    variables = {name: relocate(text) for name, text in release.environment(host, host).items()}
    assert variables["CLUE_FOCUS_HTTP"] in (f"0.0.0.0:{web.port}", f"[::]:{web.port}")
    variables["CLUE_FOCUS_HTTP"] = str(web)

    # The focus only warns of a variable that it does not know.
    known = re.findall(r"env: (\w+)", subprocess.check_output([BINARY, "serve", "-h"], text=True))
    assert variables.keys() - known == {"POD_IP", "NODE_IP"}

    def request(method, path, token=None, body=None):
        headers = {"Content-Type": "application/json"}
        headers |= {"Authorization": f"Bearer {token}"} if token else {}
        connection = http.client.HTTPSConnection(*web, timeout=PATIENCE, context=tls.client())
        with closing(connection):
            connection.request(method, path, body, headers)
            reply = connection.getresponse()
            return reply.status, reply.read()

    async def passes_its_probes():
        focus.require_running()
        for name in ("startupProbe", "livenessProbe", "readinessProbe"):
            probe = release.focus[name]["httpGet"]
            assert probe["scheme"] == "HTTPS"
            try:
                assert request("GET", probe["path"])[0] == 200
            except ConnectionError as error:
                raise AssertionError("the focus does not listen") from error

    with Process("focus", [BINARY, *release.focus["args"]], tmp_path, variables) as focus:
        await retry(passes_its_probes)
        assert [request("GET", "/metrics", token)[0] for token in (None, READ)] == [401, 200]
        status, body = request("POST", CONFERENCES, ADMIN, '{"id": "meeting"}')
        assert status == 201
        assert json.loads(body)["uri"] == f"sip:meeting@{sip}"
        assert json.loads(body)["policy"]["max_participants"] == 7
        assert (tmp_path / "data" / "clue-focus.db").exists()

        lab = Lab(f"sip:meeting@{sip}", tmp_path)
        try:
            phone = lab.phone("Guest")
            challenged = phone.dialog.send("INVITE", [], bytes(phone.offer()))
            assert await challenged.status() == 401
            phone.headers = [authorization(challenged.outcome, lab.uri, "a.guest", password)]
            await phone.join()
            assert phone.negotiation.remote.first("audio").port in media
        finally:
            await lab.close()
        assert await focus.stop() == 0
