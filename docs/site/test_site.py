"""The built site in a real browser, served from a folder of a plain web server."""

import functools
import http.server
import os
import re
import shutil
import threading
from html.parser import HTMLParser
from urllib.parse import unquote, urldefrag, urljoin

import build
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from nonrev import exact
from nonrev.designing.flow import load_flow
from nonrev.replication.experiments.explorer.exact import target_of
from nonrev.replication.tables.storage import Tables

FOLDER = "some/folder"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    if not (program := shutil.which(os.environ.get("CHROMIUM", "chromium"))):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    build.build((folder := tmp_path_factory.mktemp("server")) / FOLDER)
    return folder


@pytest.fixture(scope="module")
def address(browser, root):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=root)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{FOLDER}/"
        server.shutdown()


@pytest.fixture
def page(browser, address):
    """A phone's. Any error, failed request or request to another place fails the test."""
    faults, page = [], browser.new_page(viewport={"width": 375, "height": 700})

    def confined(route):
        if route.request.url.startswith(address):
            route.continue_()
        else:
            faults.append(route.request.url)
            route.abort()

    page.route("**/*", confined)
    page.on("pageerror", faults.append)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("response", lambda response: response.status >= 400 and faults.append(response.url))
    yield page
    page.close()
    assert faults == []


def pages_of(root):
    return sorted((root / FOLDER).rglob("*.html"))


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids, self.links = {""}, []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, _tag, attributes):
        found = dict(attributes)
        self.ids.add(found.get("id"))
        self.links += [found[name] for name in ("href", "src") if found.get(name)]


def test_every_link_leads_somewhere_within_the_folder(root):
    parsed = {path.as_uri(): Links(path) for path in pages_of(root)}
    files = {path.as_uri() for path in (root / FOLDER).rglob("*")}
    for uri, one in parsed.items():
        for link in (link for link in one.links if not link.startswith("https://")):
            file, anchor = urldefrag(urljoin(uri, link))
            assert file.partition("?")[0] in files, (uri, link)
            assert file not in parsed or unquote(anchor) in parsed[file].ids, (uri, link)


def test_every_page_loads_fits_a_phone_and_has_its_mathematics(page, address, root):
    for path in pages_of(root):
        page.goto(address + path.relative_to(root / FOLDER).as_posix())
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, path
        assert not re.search(r"\\[a-z]{2}", " ".join(page.locator("math").all_text_contents())), (
            path
        )
    page.goto(address + "notebooks/3_gaussian_targets.html")
    assert page.locator("math").count() > 50 and page.locator("article img").count() >= 3


@pytest.mark.parametrize(
    ("word", "title"), [("preconditioner", "The library"), ("Hypoelliptic", "The report")]
)
def test_search_finds_the_manual_and_the_report(page, address, word, title):
    page.goto(f"{address}search.html?q={word}")
    expect(page.locator("ul.search")).to_contain_text(title)


def test_each_claim_links_to_its_figure_its_table_and_its_experiment(page, address):
    page.goto(address + "ledger.html")
    claims = page.locator("article section section").all()
    assert len(claims) == Tables(build.ROOT / "paper" / "tables")["claims"].id.nunique()
    for claim in claims:
        for link in ("figures/published", ".csv", "experiments"):
            assert claim.locator(f"a[href*='{link}']").count()
    page.locator("a", has_text="Figure 5").first.click()
    expect(page.locator(":target")).to_contain_text("warped Gaussian")


@pytest.mark.parametrize(
    ("name", "alpha", "is_designed", "accept", "dt", "duration"),
    [
        ("warped", 6, False, False, 4e-3, 600),
        ("warped", 4, True, False, 4e-3, 400),
        ("periodic", 2, False, False, 2e-5, 0.4),
        ("periodic", 2, True, False, 1e-5, 0.15),
        ("well", 0, False, True, 2e-3, 80),
        ("well", 2, False, False, 1e-3, 40),
        ("well", 1, True, False, 3e-4, 15),
    ],
)
def test_the_chains_agree_with_exact(page, address, name, alpha, is_designed, accept, dt, duration):
    page.goto(address)
    page.click("[name=pause]")
    published, chains = page.evaluate("name => EXACT[name]", name), 400
    flow = published["flow"] if is_designed else None
    found = page.evaluate(
        """({ name, steps, ...given }) => {
            const cloud = new Cloud({ target: TARGETS[name], ...given });
            cloud.advance(steps);
            return { ...cloud.estimate("f"), lost: cloud.lost };
        }""",
        {"name": name, "steps": round(duration / dt), "alpha": alpha, "dt": dt}
        | {"flow": flow, "accept": accept, "chains": chains},
    )
    target = target_of(name)
    truth = exact.asymptotic_variance(target, alpha, flow and load_flow(flow), rtol=0.05)[0]
    assert not found["lost"] and abs(found["mean"] - exact.mean(target)[0]) < 4 * found["error"]
    assert abs(np.log(found["variance"] / truth)) < 4 * np.sqrt(2 / chains)
    curve = published["designed" if is_designed else "constant"]
    assert curve[published["alphas"].index(alpha)] == pytest.approx(truth, rel=0.05)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("target=well&alpha=4&dt=0.005", "Bias"),
        ("target=periodic&alpha=4&dt=0.0001", "Its mean of U"),
        ("target=warped&alpha=10&dt=0.2", "Blow-up"),
        ("target=well&alpha=10&dt=0.1&accept=1", "there is no bias"),
    ],
)
def test_a_long_step_is_explained_in_words(page, address, settings, words):
    page.goto(f"{address}#{settings}&fast=1")
    expect(page.locator("#words-1")).to_contain_text(words, timeout=20_000)


def test_the_keyboard_works_it_and_the_address_keeps_the_settings(page, address):
    page.goto(f"{address}#target=nonsense&alpha=x&dt=-1")
    page.focus("[name=target]")
    for key in (
        "End",
        "Tab",
        "End",
        "Tab",
        "ArrowRight",
        "Tab",
        "Tab",
        "Space",
        "Tab",
        "Tab",
        "Enter",
    ):
        page.keyboard.press(key)
    steps, dt = page.evaluate("[state.clouds[1].steps, state.dt]")
    page.wait_for_timeout(200)
    assert page.evaluate("state.clouds[1].steps") == steps and dt > 3e-4
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    assert page.evaluate("state.clouds[1].steps") == 0
    page.reload()
    assert page.url.endswith(f"#target=well&alpha=10&dt={dt}&designed=1")
    assert page.evaluate("[state.alpha, state.dt, inputs.designed.checked]") == [10, dt, True]
