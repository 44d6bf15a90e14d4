"""Drives the example dashboard in Chromium, and holds its charts to plain SQL.

With ARSP_SCREENSHOT set, saves a picture of the dashboard there.
"""

import os
import re
import shutil
import signal
import socket
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlparse

import psycopg
import pytest
from playwright.sync_api import sync_playwright
from psycopg import sql

HERE = Path(__file__).parent
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
ROLES = """key => 'courier', nulls => 'absent',
           attributes => 'hours, price, day scenario, city scenario'"""
CHARTS = {
    "Unbeaten": f"rskyline_prob('competing', %(worth)s, {ROLES})",
    "Best": f"rskyline_best('competing', %(worth)s, {ROLES})",
    "Who beats the chosen courier": (
        f"rskyline_dominators('competing', %(worth)s, %(chosen)s::text, {ROLES})"
    ),
}
# Special to SQL, to JSON, to Jinja and to the driver.
ODD_CITY = "x') OR true -- \\ \" {{ 7 * 7 }} %s :city"
CLICKS = 3
# Longer than Superset waits before it acts on a search.
SETTLING_MS = 1000


@pytest.fixture(scope="module")
def superset():
    """Runs what `make dashboard` runs, and checks that Ctrl-C leaves nothing of it."""
    process = subprocess.Popen(
        # A job in the background would otherwise ignore Ctrl-C.
        ["env", "--default-signal=INT", HERE / "../../scripts/dashboard"],
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        printed = dict(process.stdout.readline().split() for _ in range(4))
        yield SimpleNamespace(
            url=printed["Dashboard:"],
            user=printed["User:"],
            password=printed["Password:"],
            database=printed["Database:"],
        )
    finally:
        os.killpg(process.pid, signal.SIGINT)
        process.wait(timeout=60)
    with pytest.raises(ConnectionRefusedError):
        port = urlparse(printed["Dashboard:"]).port
        for _ in range(100):
            socket.create_connection(("127.0.0.1", port)).close()
            time.sleep(0.1)
    assert not Path(printed["Database:"].split("host=")[1]).exists()


@pytest.fixture(scope="module")
def db(superset):
    with psycopg.connect(superset.database, autocommit=True) as connection:
        connection.execute(
            """INSERT INTO parcels SELECT courier, %s, day, hours, price FROM parcels
               WHERE city = 'York' AND day < '2025-02-01'""",
            [ODD_CITY],
        )
        yield connection


@pytest.fixture(scope="module")
def browser(superset):
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET
        )
        context = chromium.new_context(viewport={"width": 1440, "height": 900})
        context.set_default_timeout(60_000)
        context.add_init_script(path=HERE / "canvas.js")
        page = context.new_page()
        page.goto(superset.url)
        page.locator("#username").fill(superset.user)
        page.locator("#password").fill(superset.password)
        page.get_by_role("button", name="Sign in").click()
        page.wait_for_url(superset.url + "*")
        page.close()
        yield context
        chromium.close()


@pytest.fixture
def page(superset, db, browser):
    page = browser.new_page()
    requests = []
    page.on("requestfinished", lambda request: requests.append(request))
    page.on("requestfailed", lambda request: requests.append(request))
    page.goto(superset.url + "?standalone=1&expand_filters=1")
    yield page
    page.close()
    # What the page's own policy stopped was never sent.
    hosts = {urlparse(sent.url).hostname for sent in requests if sent.failure != "csp"}
    assert hosts - {None} == {"127.0.0.1"}


def from_sql(db, where="true", worth="0.15 to 0.45", chosen="Dart"):
    """What each chart should show, from a view and with no use of `filter`."""
    db.execute(
        f"CREATE OR REPLACE TEMP VIEW competing AS SELECT * FROM parcels WHERE {where}"
    )
    values = {"worth": f"hours worth {worth} price", "chosen": chosen}
    return {
        title: dict(db.execute(f"SELECT object_key, probability FROM {call}", values))
        for title, call in CHARTS.items()
    }


def bars_of(page, title):
    """A bar chart's labels, each with the number that is drawn level with it."""
    canvas = page.locator(f'[data-test-chart-name="{title}"] canvas')
    texts = [
        t
        for drawn in canvas.evaluate_all("c => c.map(c => c.texts)")
        for t in drawn or []
    ]
    numbers = [t for t in texts if re.fullmatch(r"[\d.]+%", t["text"])]
    return {
        label["text"]: float(number["text"][:-1]) / 100
        for label in texts
        for number in numbers
        if label not in numbers and abs(label["y"] - number["y"]) < 3
    }


def assert_shows(page, expected):
    assert all(len(bars) >= 2 for bars in expected.values())
    # The charts round to a tenth of a percent.
    expected = {t: pytest.approx(bars, abs=0.000501) for t, bars in expected.items()}
    deadline = time.monotonic() + 60
    while (shown := {title: bars_of(page, title) for title in CHARTS}) != expected:
        assert time.monotonic() < deadline, f"{shown}\nis not\n{expected}"
        page.wait_for_timeout(200)


def choose(page, name, *values):
    box = page.get_by_role("combobox", name=f"NATIVE_FILTER-{name}")
    selector = page.locator(".ant-select-selector", has=box)
    for value in values:
        option = page.locator(".ant-select-item-option:visible").get_by_text(
            value, exact=True
        )
        # Superset redraws the list a moment after each search, and can lose a click.
        for _ in range(CLICKS):
            before = selector.inner_text()
            box.click(force=True)
            box.fill(value)
            page.wait_for_timeout(SETTLING_MS)
            option.click()
            box.blur()
            page.wait_for_timeout(SETTLING_MS)
            if selector.inner_text() != before:
                break
        else:
            pytest.fail(f"the filter {name} did not take {value}")


def drag(page, handle, steps):
    slider = page.get_by_role("slider").nth(handle)
    for _ in range(abs(steps)):
        slider.press("ArrowRight" if steps > 0 else "ArrowLeft")


def apply(page):
    page.get_by_role("button", name="Apply filters").click()


def test_the_filters_and_the_slider_change_who_competes(page, db):
    assert_shows(page, from_sql(db))

    choose(page, "cities", "King's Lynn", "Leeds")
    apply(page)
    cities = "city IN ('King''s Lynn', 'Leeds')"
    with_all = from_sql(db, cities)
    assert_shows(page, with_all)

    choose(page, "couriers", "O'Hare Post", "Bolt")
    apply(page)
    where = f"{cities} AND courier NOT IN ('O''Hare Post', 'Bolt')"
    without = from_sql(db, where)
    assert without["Best"]["Envoy"] > with_all["Best"]["Envoy"] + 0.01
    assert_shows(page, without)

    drag(page, 0, -5)
    drag(page, 1, 5)
    choose(page, "chosen", "Fleetfoot")
    apply(page)
    assert_shows(page, from_sql(db, where, "0.1 to 0.5", "Fleetfoot"))

    if "ARSP_SCREENSHOT" in os.environ:
        page.mouse.move(0, 0)
        page.evaluate("window.scrollTo(0, 0)")
        page.wait_for_timeout(3000)
        page.screenshot(path=os.environ["ARSP_SCREENSHOT"])


def test_a_value_stays_a_value(page, db):
    assert_shows(page, from_sql(db))
    choose(page, "cities", ODD_CITY)
    choose(page, "chosen", "O'Hare Post")
    apply(page)
    where = f"city = {sql.quote(ODD_CITY)}"
    assert_shows(page, from_sql(db, where, chosen="O'Hare Post"))


def test_the_charts_are_read_as_a_role_that_can_only_read(superset, page, db):
    assert_shows(page, from_sql(db))
    with psycopg.connect(superset.database, user="dashboard") as reader:
        reader.read_only = False
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            reader.execute("DELETE FROM parcels")

    db.execute("REVOKE SELECT ON parcels FROM dashboard")
    try:
        page.reload()
        page.get_by_text("permission denied").first.wait_for()
    finally:
        db.execute("GRANT SELECT ON parcels TO dashboard")
