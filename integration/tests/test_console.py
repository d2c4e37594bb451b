"""The web console, in Chromium."""

import re
from pathlib import Path

from playwright.async_api import expect

from peer.bfcp.system import join_with_floor
from peer.bfcp.udp import UdpClient
from peer.media.codecs import H264
from peer.programs.chromium import chromium, share_of
from peer.programs.focus import CONFERENCES
from peer.waiting import eventually, retry

ADMIN, READER = "admin-0123456789abcdef", "reader-0123456789abcdef"
MARKUP = "<img src=x onerror=alert(1)><u>Eve</u>"
FILES = Path(__file__).resolve().parents[2] / "console" / "web"


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def link(within, name):
    return within.get_by_role("link", name=name, exact=True)


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def row_of(page, name):
    return region(page, "Participants").get_by_role("listitem").filter(has=link(page, name))


def rung(page, text):
    return region(page, "Messages").locator("details").filter(has_text=text).first


async def assert_markup_is_text(within):
    await expect(within).to_contain_text(MARKUP)
    await expect(within.page.locator("main, dialog").locator("img, u")).to_have_count(0)


async def test_a_live_demo_is_followed_from_its_picture_to_a_message_by_keyboard(unstarted):
    focus, lab = unstarted
    origin = f"http://{focus.http}"
    async with focus.running(["demo", *focus.flags]), chromium(origin) as browser:
        page = browser.page
        printed = await eventually(lambda: re.search(r"console +(\S+)", focus.process.output))
        await page.goto(printed[1])
        await expect(page.get_by_role("heading", level=1)).to_have_text("Three test rooms")
        rows = region(page, "Participants").get_by_role("listitem")
        speaker = rows.filter(has=page.get_by_role("img", name="speaking")).get_by_role("link")
        first = await speaker.first.inner_text()
        await expect(speaker.filter(has_not_text=first).first).to_be_visible()

        # Each room is drawn with its cameras in their order, and its screens name their sources.
        wide = page.locator(".site").filter(has=link(page, "three-screens"))
        areas = [wide.locator("svg text", has_text=name) for name in ("left", "centre", "right")]
        places = [(await area.bounding_box())["x"] for area in areas]
        assert places == sorted(set(places))
        await expect(wide.get_by_role("list", name="Screens").get_by_role("img")).to_have_count(3)
        grid = page.get_by_role("img", name="grid, composed")
        await expect(grid).to_have_accessible_name(re.compile("centre of three-screens"))

        eve = await lab.room(MARKUP, focus.uri("demo")).join()
        await assert_markup_is_text(region(page, "Participants"))
        await assert_markup_is_text(region(page, "Rooms and screens"))

        async def still_shows_eve():
            still = page.get_by_role("img", name="The composed picture")
            assert await share_of(eve.camera["centre"], still) > 0.1

        await retry(still_shows_eve)

        await browser.enter(link(region(page, "Participants"), MARKUP))
        await expect(page.get_by_text("Connected with CLUE")).to_be_visible()
        await expect(region(page, "What happened")).to_contain_text("CLUE is active")
        invite = rung(page, "INVITE")
        await browser.enter(invite.locator("summary"))
        await assert_markup_is_text(invite.locator("pre"))

        # New messages move neither the focus nor the page, and close nothing.
        await page.keyboard.press("ArrowDown")
        second = region(page, "Messages").locator(".rung").nth(1)
        await page.evaluate("scrollTo(0, 150)")
        invites = region(page, "Messages").locator("summary", has_text="To the focus: INVITE")
        before = await invites.count()
        await eve.invite()
        await expect(invites.nth(before)).to_be_attached()
        await expect(second).to_be_focused()
        await expect(invite.locator("pre")).to_be_visible()
        assert await page.evaluate("scrollY") == 150

        await browser.enter(page.get_by_role("button", name="The peer advertised"))
        await expect(page.locator("details:focus-within pre")).to_contain_text("<captureArea>")
        async with page.expect_download() as download:
            await browser.enter(button(page, "Download pcap"))
        capture = (await (await download.value).path()).read_bytes()
        assert capture.startswith(b"\n\r\r\n")
        assert MARKUP.encode() in capture

        await browser.enter(link(page, "Streams"))
        await expect(region(page, "From the participant")).to_contain_text(
            re.compile(r"[1-9]\d* kb/s")
        )
        await browser.enter(link(page, "CLUE"))
        await browser.enter(page.locator("summary", has_text="the room's advertisement"))
        await expect(region(page, "What the room offers")).to_contain_text("<captureArea>")
        await browser.enter(link(page, "SDP"))
        await page.reload()
        await expect(region(page, "From the focus")).to_contain_text("a=group:CLUE")

        await browser.enter(button(page, "Remove"))
        await assert_markup_is_text(page.get_by_role("dialog"))
        assert not browser.refusals
        await browser.enter(button(page.get_by_role("dialog"), "Remove"))
        await eventually(lambda: not eve.is_connected)
        await expect(region(page, "What happened")).to_contain_text("The focus hung up")
        (record,) = await focus.items("/api/v1/calls")
        reason = re.compile(re.escape(record["reason"]), re.IGNORECASE)
        await expect(page.locator(".verdict")).to_contain_text(reason)
        await browser.enter(link(page.get_by_role("navigation", name="Sections"), "Calls"))
        await assert_markup_is_text(page.get_by_role("row").filter(has_text=reason))


async def test_every_action_reaches_the_focus_and_a_refusal_is_explained(focus, lab):
    async with chromium(f"http://{focus.http}") as browser:
        page, dialog = browser.page, browser.page.get_by_role("dialog")
        await page.goto("/")
        await button(page, "New conference").click()
        await dialog.get_by_label("ID").fill("meeting")
        await dialog.get_by_label("Name").fill(MARKUP)
        await button(dialog, "Create").click()
        await expect(dialog.get_by_role("alert")).to_contain_text("meeting")
        await dialog.get_by_label("ID").fill("a+b")
        await page.keyboard.press("Enter")
        await assert_markup_is_text(page.get_by_role("heading", level=1))

        oslo, lima = lab.phone("Oslo", focus.uri("a+b"), video=H264), lab.phone("Lima")
        await oslo.join()
        await button(page, "Dial out").click()
        await dialog.get_by_label("URI").fill(lima.uri)
        await button(dialog, "Call").click()
        await lima.pick_up()

        row = row_of(page, "Oslo")
        for action in ("Mute", "Spotlight", "Give the floor"):
            await button(row, action).click()
            await expect(button(row, action)).to_have_attribute("aria-pressed", "true")
            await expect(button(row, action)).to_be_focused()
        await button(row, "Pin and layout").click()
        await dialog.get_by_label("Pinned").select_option(index=1)
        await dialog.get_by_label("Layout").select_option("grid")
        await button(dialog, "Apply").click()
        await expect(row).to_contain_text("Sees")
        first, second = await focus.participants("a+b")
        wanted = {"muted": True, "spotlight": True, "pinned": second["id"], "layout": "grid"}
        assert {name: first[name] for name in wanted} == wanted
        floor = f"{CONFERENCES}/a+b/floor"
        assert (await focus.request("GET", floor)).json["holder"] == first["id"]
        await button(page, "Revoke").click()
        await expect(page.get_by_text("Nobody has the presentation floor")).to_be_visible()

        await button(page, "Policy").click()
        await dialog.get_by_label("Locked").check()
        await button(dialog, "Save").click()
        await expect(dialog).to_be_hidden()
        refusal = await lab.phone("Pune", focus.uri("a+b")).refusal()
        await link(region(page, "Calls that ended last"), "Pune").click()
        await expect(page.locator(".verdict")).to_contain_text(
            re.compile(f"refused the call with {refusal.status}.*locked")
        )
        await expect(rung(page, str(refusal.status))).to_be_visible()

        await link(page, "Traces").click()
        await link(page, oslo.identity).click()
        await expect(region(page, "What happened")).to_contain_text("The focus answered")

        await page.goto("/#/conferences/a%2Bb")
        await button(page, "Delete").click()
        await button(dialog, "Delete").click()
        await expect(link(page, "meeting")).to_be_visible()
        await eventually(lambda: not oslo.is_connected and not lima.is_connected)
        assert await focus.conferences() == ["meeting"]


async def test_the_ladder_has_floor_control_too(focus, lab):
    room, client = lab.room("Oslo"), UdpClient()
    await join_with_floor(room, client)
    await client.take()
    async with chromium(f"http://{focus.http}") as browser:
        page = browser.page
        await page.goto("/#/conferences/meeting")
        await link(region(page, "Participants"), "Oslo").click()
        granted = rung(page, "FloorRequestStatus")
        await granted.locator("summary").click()
        await expect(granted.locator("pre")).to_contain_text("Granted")


async def test_a_token_is_asked_for_and_the_read_token_is_told_what_it_may_not(serve):
    focus, lab = await serve(f'read_token = "{READER}"', admin_token=ADMIN)
    await lab.phone("Oslo").join()
    async with chromium(f"http://{focus.http}") as browser:
        page = browser.page

        async def give(token):
            await expect(page.get_by_label("Token", exact=True)).to_be_focused()
            await page.keyboard.press("ControlOrMeta+a")
            await page.keyboard.type(f"{token}\n")

        await page.goto("/#/conferences/meeting")
        await give("wrong")
        await expect(page.get_by_role("alert")).to_have_text("The token is not valid.")
        await give(READER)
        await browser.enter(button(row_of(page, "Oslo"), "Mute"))
        await expect(page.get_by_role("status")).to_contain_text("this token may only read")
        await focus.lists("meeting", "muted", [False])

        await browser.enter(button(page, "Use another token"))
        await give(ADMIN)
        await expect(row_of(page, "Oslo")).to_be_visible()
        await page.reload()
        await browser.enter(button(row_of(page, "Oslo"), "Mute"))
        await focus.lists("meeting", "muted", [True])
        assert not [url for url in browser.requests if "0123456789" in url]


async def test_a_lost_focus_is_shown_and_its_events_are_resumed(unstarted):
    focus, _ = unstarted
    async with chromium(f"http://{focus.http}") as browser:
        page = browser.page
        async with focus.running():
            await page.goto("/")
            await expect(page.get_by_text("No conferences")).to_be_visible()
            await focus.create("before")
            await expect(link(page, "before")).to_be_visible()

        await expect(page.get_by_role("alert")).to_contain_text("out of date")
        await expect(link(page, "before")).to_be_visible()
        attempt = await page.wait_for_event("request", lambda it: it.url.endswith("/events"))
        assert attempt.headers["last-event-id"]

        async with focus.running():
            await focus.create("after")
            await expect(link(page, "after")).to_be_visible()
            await expect(page.get_by_role("alert")).to_be_hidden()


async def test_the_files_of_the_console_are_open_to_all_and_nothing_else_is(serve):
    focus, _ = await serve(admin_token=ADMIN)
    focus.token = None
    for file in FILES.rglob("*.*"):
        name = file.relative_to(FILES).as_posix()
        response = await focus.request("GET", "/" if name == "index.html" else f"/console/{name}")
        assert (response.status, response.text) == (200, file.read_text()), name
        assert response.headers["content-security-policy"].startswith("default-src 'none';")

    for path in ("/console/package.json", "/console/../metrics", CONFERENCES):
        assert (await focus.request("GET", path)).status == 401, path
