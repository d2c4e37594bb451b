"""`clue-focus serve`: its settings, its database, and how it stops."""

import json
import signal

import pytest

from peer.network import bind
from peer.programs.focus import CONFERENCES, Focus, clue_focus
from peer.waiting import eventually


def write_toml(path, settings):
    path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items()))
    return path


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=["SIGINT", "SIGKILL"])
async def test_conferences_survive_a_restart(unstarted, how):
    focus, lab = unstarted
    async with focus.running():
        await focus.create("deleted")
        await focus.request("DELETE", f"{CONFERENCES}/deleted")
        ad_hoc = await lab.phone("Ad hoc", focus.uri("mmtel")).join()
        created = await focus.request("POST", CONFERENCES, {"id": "meeting", "name": "It's on"})
        await focus.process.stop(how)
        ad_hoc.is_connected = False

    async with focus.running():
        assert await focus.items(CONFERENCES) == [created.json]
        await lab.phone("Desk").join()
        await focus.has_roster("meeting", {"Desk": "off"})


async def test_the_start_warns_of_a_misspelt_variable_and_of_nothing_else(unstarted):
    """Nor, then, that H.264 was built without its assembly."""
    focus, _ = unstarted
    names = ["SRPT", "SERVICE_HOST", "PORT_5060_UDP", "REALM"]
    async with focus.running(environment={f"CLUE_FOCUS_{name}": "x" for name in names}):
        await eventually(lambda: "listening" in focus.process.log)
        (warning,) = [line for line in focus.process.log.splitlines() if "WARN" in line]
        assert "CLUE_FOCUS_SRPT is no setting" in warning


async def test_sigint_ends_every_call_and_then_the_focus(focus, lab):
    callers = [await lab.room("Oslo", protocol="TCP").join(), await lab.phone("Desk").join()]

    assert await focus.process.stop(signal.SIGINT) == 0
    await eventually(lambda: all(caller.dialog.received("BYE") for caller in callers))


@pytest.mark.parametrize("winner", ["file", "variable", "flag"])
async def test_flags_override_variables_which_override_the_file(unstarted, tmp_path, winner):
    focus, lab = unstarted
    sources = ["file", "variable", "flag"]
    given = {source: Focus(tmp_path, 10).settings for source in sources[: sources.index(winner)]}
    given[winner] = focus.settings
    arguments = ["serve", "--config", write_toml(tmp_path / "focus.toml", given["file"])]
    arguments += focus.flags if winner == "flag" else []
    variables = {f"CLUE_FOCUS_{k.upper()}": v for k, v in given.get("variable", {}).items()}

    async with focus.running(arguments, variables):
        assert await focus.create("meeting") == focus.uri("meeting")
        phone = await lab.phone("Desk").join()
        assert phone.negotiation.remote.first("audio").port in focus.rtp_ports
    assert [f"sqlite://{path}" for path in tmp_path.glob("*.db")] == [focus.settings["database"]]


async def test_the_factory_users_and_the_media_address_can_be_set(unstarted, tmp_path):
    focus, lab = unstarted
    config = write_toml(tmp_path / "focus.toml", {"factory_users": ["new"]})

    async with focus.running(["serve", "--config", config, "--media-ip=127.0.0.2", *focus.flags]):
        first = await lab.phone("First", focus.uri("new")).join()
        assert first.negotiation.remote.first("audio").host == "127.0.0.2"
        second = await lab.phone("Second", first.dialog.target).join()
        second.voice.speak()
        await first.loudspeaker.hears(second.voice)

        old = lab.phone("Old", focus.uri("conference-factory"))
        assert await old.dialog.send("INVITE", body=bytes(old.offer())).status() == 404


async def test_a_misspelt_setting_is_an_error_that_names_it(tmp_path):
    config = write_toml(tmp_path / "focus.toml", {"factory_usres": ["new"]})

    with clue_focus("focus", tmp_path, "serve", "--config", config, *Focus(tmp_path).flags) as run:
        assert await run.exit_code() != 0
        assert "factory_usres" in run.log
        assert "focus.toml" in run.log


async def test_an_address_in_use_is_an_error_that_names_it(tmp_path):
    focus = Focus(tmp_path)

    with bind(*focus.sip), clue_focus("focus", tmp_path, "serve", *focus.flags) as run:
        assert await run.exit_code() != 0
        assert str(focus.sip) in run.log


@pytest.mark.parametrize("focus", [120], indirect=True)
async def test_ports_are_given_back_when_a_call_ends(focus, lab):
    for number in range(8):
        room = await lab.room(f"Room {number}", is_live=False).join()
        assert len(room.incoming) == 12
        await room.hang_up()
        await focus.has_roster("meeting", {})
