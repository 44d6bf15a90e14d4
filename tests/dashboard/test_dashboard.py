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
SCENARIOS = "day scenario, city scenario"
ROLES = (
    f"key => 'courier', nulls => 'absent', attributes => 'hours, price, {SCENARIOS}'"
)
BARS = {
    "How often it is unbeaten": f"rskyline_prob('competing', %(worth)s, {ROLES})",
    "How often it comes first": f"rskyline_best('competing', %(worth)s, {ROLES})",
    "Examined courier's rivals": (
        f"rskyline_dominators('costed', %(worth)s, %(examined)s::text, {ROLES})"
    ),
}
# Each courier's mean cost in pence at each trade-off, and how far that is above the least. It does not use arsp.
LOSSES = """
    SELECT courier, pence, cost - min(cost) OVER (PARTITION BY pence) AS loss
    FROM (SELECT courier, avg(coalesce(hours, 168)) AS hours,
                 avg(CASE WHEN hours IS NULL THEN 20 ELSE price END) AS price
          FROM competing GROUP BY courier) AS means,
         generate_series(%(low)s::numeric, %(high)s, %(step)s::numeric) AS pence,
         LATERAL (SELECT (100 * price + pence * hours)::float8) AS priced (cost)"""
CURVE = "The courier to choose at each trade-off, and its lead over the next"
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
        yield connection


@pytest.fixture
def odd_city(db):
    db.execute(
        """INSERT INTO parcels SELECT courier, %s, day, hours, price FROM parcels
           WHERE city = 'York' AND day < '2025-02-01'""",
        [ODD_CITY],
    )
    yield
    db.execute("DELETE FROM parcels WHERE city = %s", [ODD_CITY])


@pytest.fixture(scope="module")
def browser(superset):
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=QUIET
        )
        context = chromium.new_context(viewport={"width": 1440, "height": 1160})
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


def from_sql(db, where="true", pence=(15, 45), most_hours=120, examined="Dart"):
    """What the table and each bar chart should show, from views and with no `filter`, limit or `else`."""
    db.execute(
        f"""CREATE OR REPLACE TEMP VIEW competing AS
            SELECT courier, city, day, CASE WHEN hours <= {most_hours} THEN hours END AS hours, price
            FROM parcels WHERE {where};
            CREATE OR REPLACE TEMP VIEW costed AS
            SELECT courier, city, day, coalesce(hours, 168) AS hours,
                   CASE WHEN hours IS NULL THEN 20 ELSE price END AS price
            FROM competing"""
    )
    worth = f"hours worth {pence[0] / 100} to {pence[1] / 100} price"
    values = {"worth": worth, "examined": examined}
    expected = {
        title: dict(db.execute(f"SELECT object_key, probability FROM {call}", values))
        for title, call in BARS.items()
    }
    choice = db.execute(
        f"""SELECT object_key, rank, 100 * expected_loss, confidence,
                   (SELECT avg((hours IS NULL)::int)::float8 FROM competing WHERE courier = object_key)
            FROM rskyline_choose('costed', %(worth)s, key => 'courier', attributes => 'hours, price, {SCENARIOS}')""",
        values,
    ).fetchall()
    for place, column in enumerate(["rank", "loss", "confidence", "failures"], start=1):
        expected[column] = {row[0]: row[place] for row in choice}
    return expected


def number_in(text):
    number = float(text.rstrip("%").replace(",", ""))
    return number / 100 if text.endswith("%") else number


def table_of(page):
    """The columns of the table of choices, each by courier."""
    lines = page.locator('[data-test-chart-name="The choice"] tbody tr')
    rows = lines.evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.innerText))"
    )
    rows = [row for row in rows if len(row) == 5]
    places = {"rank": 0, "loss": 2, "confidence": 3, "failures": 4}
    return {
        column: {row[1]: number_in(row[place]) for row in rows}
        for column, place in places.items()
    }


def texts_of(page, title):
    canvas = page.locator(f'[data-test-chart-name="{title}"] canvas')
    return [
        text
        for drawn in canvas.evaluate_all("c => c.map(c => c.texts)")
        for text in drawn or []
    ]


def bars_of(page, title):
    """A bar chart's labels, each with the number that is drawn level with it."""
    texts = texts_of(page, title)
    numbers = [t for t in texts if re.fullmatch(r"[\d.]+%", t["text"])]
    return {
        label["text"]: number_in(number["text"])
        for label in texts
        for number in numbers
        if label not in numbers and abs(label["y"] - number["y"]) < 3
    }


def assert_shows(page, expected):
    assert all(len(figures) >= 2 for figures in expected.values())
    # The page rounds to a tenth of a penny, or of a percent.
    expected = {
        name: pytest.approx(figures, abs=0.0501 if name == "loss" else 0.000501)
        for name, figures in expected.items()
    }
    deadline = time.monotonic() + 60
    while (
        shown := table_of(page) | {title: bars_of(page, title) for title in BARS}
    ) != expected:
        assert time.monotonic() < deadline, f"{shown}\nis not\n{expected}"
        page.wait_for_timeout(200)


def assert_choice_follows_plain_averages(page, db, low, high):
    """With a year of parcels there is little noise, so the choice must be near what averages say."""
    rows = db.execute(
        f"SELECT courier, avg(loss), avg((loss = 0)::int)::float8 FROM ({LOSSES}) AS losses GROUP BY courier",
        {"low": low, "high": high, "step": "0.1"},
    ).fetchall()
    shown = table_of(page)
    assert shown["loss"] == pytest.approx(
        {row[0]: row[1] for row in rows}, rel=0.02, abs=3
    )
    assert shown["confidence"] == pytest.approx(
        {row[0]: row[2] for row in rows}, abs=0.1
    )


def assert_curve_follows_plain_averages(page, db, answers):
    """`answers` are what the page's charts were sent, in order."""
    tables = [answer.json()["result"][0]["data"] for answer in answers]
    curve = [table for table in tables if table and "trade_off" in table[0]][-1]
    losses = {}
    for courier, pence, loss in db.execute(LOSSES, {"low": 2, "high": 100, "step": 2}):
        losses.setdefault(pence, []).append((loss, courier))

    assert sorted(point["trade_off"] for point in curve) == sorted(losses)
    for point in curve:
        (_, cheapest), (lead, _), *_ = sorted(losses[point.pop("trade_off")])
        bars = {
            courier: height for courier, height in point.items() if height is not None
        }
        assert bars == pytest.approx({cheapest: lead}, rel=0.02, abs=0.5)
    named = {text["text"] for text in texts_of(page, CURVE)}
    assert len(curve[0]) >= 2 and named >= set(curve[0])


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


def test_the_choice_follows_the_trade_off_and_the_limit(page, db):
    answers = []
    page.on(
        "response",
        lambda answer: answers.append(answer) if "/chart/data" in answer.url else None,
    )
    before = from_sql(db)
    assert_shows(page, before)
    assert_choice_follows_plain_averages(page, db, 15, 45)

    if "ARSP_SCREENSHOT" in os.environ:
        page.wait_for_load_state("networkidle")
        page.wait_for_timeout(3000)
        page.screenshot(path=os.environ["ARSP_SCREENSHOT"])

    drag(page, 0, -5)
    drag(page, 1, 5)
    drag(page, 2, -72)
    with page.expect_response(
        lambda answer: "trade_off" in (answer.request.post_data or "")
    ):
        apply(page)
    after = from_sql(db, pence=(10, 50), most_hours=48)
    assert after["rank"] != before["rank"]
    assert_shows(page, after)
    assert_choice_follows_plain_averages(page, db, 10, 50)
    page.wait_for_timeout(SETTLING_MS)
    assert_curve_follows_plain_averages(page, db, answers)


def test_the_filters_change_who_competes(page, db):
    assert_shows(page, from_sql(db))

    choose(page, "cities", "King's Lynn", "Leeds")
    apply(page)
    cities = "city IN ('King''s Lynn', 'Leeds')"
    with_all = from_sql(db, cities)
    assert_shows(page, with_all)

    choose(page, "couriers", "O'Hare Post", "Bolt")
    choose(page, "examined", "Fleetfoot")
    apply(page)
    where = f"{cities} AND courier NOT IN ('O''Hare Post', 'Bolt')"
    without = from_sql(db, where, examined="Fleetfoot")
    first = "How often it comes first"
    assert without[first]["Envoy"] > with_all[first]["Envoy"] + 0.01
    assert_shows(page, without)


def test_a_value_stays_a_value(odd_city, page, db):
    assert_shows(page, from_sql(db))
    choose(page, "cities", ODD_CITY)
    choose(page, "examined", "O'Hare Post")
    apply(page)
    where = f"city = {sql.quote(ODD_CITY)}"
    assert_shows(page, from_sql(db, where, examined="O'Hare Post"))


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
