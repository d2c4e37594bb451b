"""The OpenAPI document, held against the server by schemathesis."""

import asyncio
import re
import sys
from pathlib import Path

from peer.clue.layout import ONE_CAMERA
from peer.network import bind

TOKEN = "a-token-for-the-test"
SETTINGS = Path(__file__).with_name("schemathesis.toml")
MANUAL = Path(__file__).resolve().parents[2] / "docs" / "api.md"


async def schemathesis(focus, directory, *arguments, call_id):
    command = [Path(sys.executable).with_name("schemathesis"), "--config-file", SETTINGS, "run"]
    process = await asyncio.create_subprocess_exec(
        *command,
        f"http://{focus.http}/openapi.json",
        *arguments,
        env={"TOKEN": TOKEN, "CALL_ID": call_id, "NO_COLOR": "1"},
        cwd=directory,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.STDOUT,
    )
    report = (await process.communicate())[0].decode()
    assert process.returncode == 0, report
    assert int(re.search(r"Tested: (\d+)", report)[1]) > 0, report


async def test_schemathesis_finds_nothing(serve, tmp_path):
    """Whatever it has the focus call goes to a proxy that never answers."""
    with bind("127.0.0.1") as proxy:
        address = "sip:{}:{}".format(*proxy.getsockname())
        focus, lab = await serve(admin_token=TOKEN, outbound_proxy=address)
        oslo, _ = await lab.rooms("Oslo", "Lima", layout=ONE_CAMERA)
        await oslo.watch(*oslo.advertisement.speaker(screens=1))
        await lab.phone("Desk").join()
        await (await lab.phone("Gone").join()).hang_up()
        # The meeting is read while it is whole.
        for choice in ("--include-method", "--exclude-method"):
            await schemathesis(focus, tmp_path, choice, "GET", call_id=oslo.dialog.call_id)


async def test_the_manual_names_each_route_of_the_document(focus):
    def plain(path):
        return re.sub(r"\{\w+\}", "{}", path)

    paths = (await focus.request("GET", "/openapi.json")).json["paths"]
    operations = {(m.upper(), plain(path)): paths[path][m] for path in paths for m in paths[path]}
    rows = re.findall(r"^\| `([A-Z, ]+) (/\S*)`", MANUAL.read_text(), re.MULTILINE)
    named = {(method, plain(path)) for methods, path in rows for method in methods.split(", ")}
    assert set(operations) == named - {("GET", "/"), ("GET", "/openapi.json")}
    assert len({operation["operationId"] for operation in operations.values()}) == len(operations)
