"""The web page in headless Chromium, on a real platform."""

import json
import re
import secrets

import pytest
from playwright.sync_api import expect

from spinyard.v1 import gateway_pb2 as messages
from tests.support.browser import chromium
from tests.support.calls import EXACT, bearer, tiny_problem
from tests.support.command import EXAMPLES
from tests.support.platform import DEADLINE_SECONDS, Platform, eventually
from tests.support.web import Visitor

pytestmark = pytest.mark.tools

HTML = "<img src=x onerror=alert(1)><b>bold</b>"
RING = "variables: {s: {spin: 15}}\nminimize: sum(s[i] * s[(i + 1) % 15] for i in range(15))"
# No two of three bits can all differ, so every sample breaks a constraint.
TRIANGLE = {
    "variables": {"a": "binary", "b": "binary", "c": "binary", HTML: {"categorical": [HTML]}},
    "minimize": "10^40 + a/3 + b/7",
    "subject_to": {f"{HTML} {u}{v}": f"{u} != {v}" for u, v in ("ab", "bc", "ca")},
}
TRADE_OFF = b"""
variables: {z: {integer: [0, 5]}, x: {binary: [2, 3]}}
objectives: [{minimize: z/3 + sum(x)}, {maximize: z^2}]
"""


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    with Platform(tmp_path_factory.mktemp("page"), {"SPINYARD_AUTH": "true"}) as platform:
        yield platform


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=1000 * DEADLINE_SECONDS)
    with chromium() as browser:
        yield browser


@pytest.fixture
def user(platform):
    return Visitor(platform.http_url, platform.token(f"user-{secrets.token_hex(4)}"))


@pytest.fixture
def page(browser, platform, user):
    """Signed in. No script may fail or break the policy, and no request may leave the gateway."""
    faults, addresses = [], []
    with browser.new_context(base_url=platform.http_url) as context:
        context.set_default_timeout(1000 * DEADLINE_SECONDS)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
        page.on("request", lambda request: addresses.append(request.url))
        page.goto("/")
        sign_in(page, user.token)
        expect(page.get_by_text("There are no jobs yet")).to_be_visible()
        yield page
    assert not faults
    assert all(url.startswith(f"{platform.http_url}/") and user.token not in url for url in addresses)


def sign_in(page, token):
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def control(page, label):
    return page.get_by_label(label, exact=True)


def expect_state(page, state):
    expect(page.locator(".heading .badge")).to_have_text(state)


def tab_to(page, target):
    expect(target).to_be_visible()
    for _ in range(60):
        page.keyboard.press("Tab")
        if target.evaluate("node => node === document.activeElement"):
            return
    pytest.fail(f"the keyboard does not reach {target}")


def test_a_qaoa_job_is_submitted_followed_and_cancelled(page, platform, user):
    platform.terminate("gate")
    page.get_by_role("link", name="Submit the first").click()
    control(page, "Or paste a problem").fill(RING)
    control(page, "Solver").select_option("qaoa")
    control(page, "Layers").fill("2")
    page.get_by_text("More options").click()
    control(page, "Optimizer").select_option("spsa")
    control(page, "Max iterations").fill("100000")
    button(page, "Submit").click()
    expect(page.get_by_text("Waiting. No gate worker is alive.")).to_be_visible()
    platform.start("gate")
    expect_state(page, "Running")

    def last_iteration():
        card(page, "Convergence").get_by_role("img").first.press("End")
        readout = card(page, "Convergence").locator("output").first.inner_text()
        return int(re.match(r"Iteration ([\d,]+)", readout)[1].replace(",", ""))

    expect(card(page, "Convergence").locator(".trials")).to_be_visible()
    for _ in range(2):
        seen = last_iteration()
        eventually(lambda seen=seen: last_iteration() > seen)
    expect(card(page, "Best answer so far")).to_contain_text("15 values")
    expect(card(page, "Formulation")).to_contain_text("15 bits")

    button(page, "Cancel job").click()
    expect_state(page, "Cancelled")
    expect(page.get_by_text("Simulated, not quantum hardware")).to_be_visible()
    expect(card(page, "Answer")).to_contain_text("Feasible")
    expect(button(page, "Cancel job")).to_be_hidden()
    assert [job["state"] for job in user.get("/api/jobs")["jobs"]] == ["cancelled"]


def test_a_finished_qaoa_job_shows_all_its_shots(page, user):
    options = {"solver": "qaoa", "option.layers": 1, "option.shots": 500, "option.polish": "yes"}
    job_id = user.solved((EXAMPLES / "maxcut.yaml").read_bytes(), options)
    bins = user.get(f"/api/jobs/{job_id}/result")["details"]["distribution"]
    page.goto(f"/#/jobs/{job_id}")
    chart = card(page, "Sample distribution")
    expect(chart.locator("rect")).to_have_count(len(bins))
    chart.get_by_role("img").press("End")
    expect(chart.locator("output")).to_contain_text(f"7: {bins[-1]['feasible_count']} samples")
    expect(card(page, "After classical polish")).to_contain_text("not the solver's own work")
    with page.expect_download() as started:
        button(page, "Download JSON").click()
    assert started.value.suggested_filename == f"{job_id}.json"
    assert json.loads(started.value.path().read_text())["sample_count"] == 500


def test_html_shows_as_text_and_large_numbers_stay_exact(page, user):
    query = {"solver": "sa", "name": HTML, f"label.{HTML}": HTML, "option.seed": 1}
    job_id = user.solved(json.dumps(TRIANGLE).encode(), query)
    page.get_by_role("link", name=HTML).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(HTML)
    expect(page.get_by_text(f"{HTML}={HTML}")).to_be_visible()
    expect(page.get_by_text("No feasible answer was found.")).to_be_visible()
    answer = card(page, "Least violating sample")
    expect(answer.get_by_role("group", name="Violated constraints")).to_contain_text(HTML)
    expect(answer.get_by_role("group", name="Variables")).to_contain_text(HTML + HTML)
    rows = user.get(f"/api/jobs/{job_id}/result")["solutions"]["rows"]
    assert len(rows[0]["objectives"][0]) > 40
    expect(answer.locator(".verdict strong")).to_have_text(rows[0]["objectives"][0])
    expect(page.locator("main img, main b")).to_have_count(0)


def test_a_front_is_drawn_and_any_point_can_be_chosen(page, user):
    page.goto(f"/#/jobs/{user.solved(TRADE_OFF)}")
    front = card(page, "Pareto front")
    expect(front.locator("circle.dot")).to_have_count(6)
    front.get_by_role("img").press("End")
    page.keyboard.press("Enter")
    expect(front.locator(".verdict")).to_contain_text("5/3, 25")
    button(page, "Point 2").click()
    expect(front.locator(".verdict")).to_contain_text("1/3, 1")


def test_rounds_are_drawn_beside_their_baselines(page, user):
    options = {"option.rounds": 12, "option.baseline": "true", "option.seed": 1}
    job_id = user.solved(RING.encode(), {"solver": "sa", **options})
    page.goto(f"/#/jobs/{job_id}")
    baselines = card(page, "Baselines")
    expect(baselines.get_by_role("row")).to_have_count(4)
    expect(baselines).to_contain_text("the same 12 rounds, fed with random bits")
    expect(baselines.locator("path.curve")).to_have_count(2)
    expect(card(page, "Sub-problems")).to_contain_text("carries no proof")


def test_a_refusal_leads_to_its_place_and_keeps_the_form(page):
    page.goto("/#/new")
    text, wrong = control(page, "Or paste a problem"), "variables: {a: binary}\nminimize: a + typo"
    text.fill(wrong)
    button(page, "Submit").click()
    expect(page.get_by_role("alert")).to_contain_text("line 2, column 15: unknown variable 'typo'")
    expect(text).to_be_focused()
    assert text.evaluate("area => area.selectionStart") == wrong.index("typo")
    page.keyboard.press("Control+Shift+ArrowRight")
    page.keyboard.type("2")
    control(page, "Solver").select_option("qaoa")
    for label, value in ("Layers", "many"), ("Layers", "9999"), ("Time limit", "-1"), ("Priority", "500"):
        control(page, label).fill(value)
        button(page, "Submit").click()
        expect(page.get_by_role("alert")).to_contain_text(value.replace("9999", "200"))
        expect(control(page, label)).to_be_focused()
        control(page, label).fill("")
    control(page, "Solver").select_option("exact")
    button(page, "Submit").click()
    expect(card(page, "Answer")).to_contain_text("Objective 2")


def test_a_file_is_uploaded_with_the_option_that_it_needs(page, tmp_path):
    (tmp_path / "triangle.col").write_text("p edge 3 3\ne 1 2\ne 2 3\ne 1 3\n")
    page.goto("/#/new")
    control(page, "Upload a file").set_input_files(tmp_path / "triangle.col")
    button(page, "Submit").click()
    expect(control(page, "Colors")).to_be_focused()
    page.keyboard.type("2\n")
    expect(page.get_by_role("heading", level=1)).to_have_text("triangle")
    expect(card(page, "Answer")).to_contain_text("Objective 1")


def test_a_job_is_submitted_and_found_by_keyboard_on_a_narrow_screen(page):
    def overflows():
        return page.evaluate("document.documentElement.scrollWidth > innerWidth")

    page.set_viewport_size({"width": 320, "height": 640})
    name = "long" * 40
    for target, keys in [
        (page.get_by_role("link", name="Submit the first"), "\n"),
        (button(page, "Insert an example"), "\n"),
        (control(page, "Name"), f"{name}\trun=1\n"),
    ]:
        tab_to(page, target)
        assert not overflows()
        page.keyboard.type(keys)
    expect(card(page, "Answer")).to_contain_text("Objective 7")
    assert not overflows()
    tab_to(page, page.get_by_role("link", name="Jobs", exact=True))
    page.keyboard.press("Enter")
    tab_to(page, control(page, "Labels"))
    page.keyboard.type("run=2\n")
    expect(page.get_by_text("No job matches.")).to_be_visible()
    expect(control(page, "Labels")).to_be_focused()
    page.go_back()
    tab_to(page, page.get_by_role("link", name=name))
    assert not overflows()


def test_a_batch_is_paged_and_its_failures_are_retried(page, platform, user):
    # With no token for D-Wave, the last one fails.
    items = [{"options": EXACT}] * 26 + [{"options": {"solver": "dwave-qpu"}}]
    request = messages.SubmitBatchRequest(name=HTML, problems=[tiny_problem()], items=items)
    platform.stub.SubmitBatch(request, metadata=bearer(user.token))
    page.get_by_role("link", name="Batches").click()
    page.get_by_role("link", name=HTML).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(HTML)
    expect(page.get_by_text("26 succeeded, 1 failed")).to_be_visible()
    expect(page.locator("tbody tr")).to_have_count(25)
    page.get_by_role("link", name="Older").click()
    expect(page.locator("tbody tr")).to_have_count(2)
    control(page, "State").select_option("failed")
    button(page, "Filter").click()
    expect(page.locator("tbody")).to_contain_text("No D-Wave token")
    button(page, "Retry failed jobs").click()
    eventually(lambda: len(user.get("/api/jobs", {"state": "failed"})["jobs"]) == 2)


def test_another_users_job_or_batch_is_not_shown(page, platform):
    other = Visitor(platform.http_url, platform.token("other"))
    request = messages.SubmitBatchRequest(problems=[tiny_problem()], items=[{"options": EXACT}])
    response = platform.stub.SubmitBatch(request, metadata=bearer(other.token))
    for kind, place in (
        ("job", f"jobs/{response.outcomes[0].job_id}"),
        ("batch", f"batches/{response.batch.id}"),
    ):
        page.goto(f"/#/{place}")
        expect(page.get_by_role("alert")).to_contain_text(f"there is no {kind}")
        expect(page.get_by_role("heading", level=1)).to_have_text("Not available")


def test_the_page_outlasts_its_gateway_but_not_its_token(page, platform, user):
    platform.kill("gateway")
    expect(page.get_by_text("The gateway cannot be reached. Trying again")).to_be_visible()
    platform.start("gateway")
    user.solved(TRADE_OFF, {"name": "afterwards"})
    expect(page.get_by_role("link", name="afterwards")).to_be_visible()
    expect(page.get_by_text("Trying again")).to_be_hidden()

    metadata = bearer(user.token)
    (token,) = platform.stub.ListTokens(messages.ListTokensRequest(), metadata=metadata).tokens
    platform.stub.RevokeToken(messages.RevokeTokenRequest(token_id=token.id), metadata=metadata)
    expect(page.get_by_text("That token is unknown or revoked.")).to_be_visible()
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0
    sign_in(page, platform.token("another"))
    expect(page.get_by_text("There are no jobs yet")).to_be_visible()


def test_without_authentication_there_is_no_sign_in(browser, platform):
    platform.start("gateway-open", {"SPINYARD_AUTH": "false"})
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(platform.http_url_of("gateway-open"))
        expect(page.get_by_role("heading", level=1)).to_have_text("Jobs")
        expect(button(page, "Sign out")).to_have_count(0)
