"""The built site in a real browser, served from a folder of a plain web server."""

import functools
import http.server
import itertools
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
LAPTOP = {"width": 1280, "height": 800}
PHONE = {"width": 375, "height": 700}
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
    faults, page = [], browser.new_page(viewport=PHONE)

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
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], path
        assert "\\" not in " ".join(page.locator("math").all_text_contents()), path
        cut = page.evaluate(
            """async () => {
                await document.fonts.ready;
                fitFormulas();
                const formulas = [...document.querySelectorAll("div.math:not(.scrolls)")];
                return formulas.filter((box) => box.scrollWidth > box.clientWidth + 1).length;
            }"""
        )
        assert cut == 0, path


def test_a_notebook_has_its_own_font_and_pictures_that_enlarge(page, address):
    page.goto(address + "notebooks/3_gaussian_targets.html")
    loaded = page.evaluate(
        """async () => [...await document.fonts.ready]
            .filter((font) => font.status === "loaded").map((font) => font.family)"""
    )
    assert "STIX Two Math" in " ".join(loaded)
    assert page.locator("math").count() > 50
    pictures = page.locator("article a img").all()
    assert len(pictures) >= 3
    for picture in pictures:
        assert not re.search(r"[0-9a-f]{16}", picture.get_attribute("alt"))


@pytest.mark.parametrize(
    ("words", "title"),
    [("spectral gap", "The library"), ("dimer", "Findings"), ("resamplings", "The report")],
)
def test_search_finds_the_manual_and_the_report(page, address, words, title):
    page.goto(f"{address}search.html?q={words}")
    expect(page.locator("ul.search a", has_text=title).first).to_be_visible(timeout=20_000)


def test_the_ledger_opens_on_the_claims_that_differ(page, address):
    page.set_viewport_size(LAPTOP)
    page.goto(address + "ledger.html")
    claims = Tables(build.ROOT / "paper" / "tables")["claims"]
    differing = claims[claims.claim_verdict == "differs"].claim.unique()
    assert len(differing)
    for words in differing:
        expect(page.locator("article td a", has_text=words)).to_be_in_viewport()


def test_each_claim_links_to_its_explanation_figure_tables_and_experiment(page, address):
    page.goto(address + "ledger.html")
    claims = page.locator("#every-check section").all()
    assert len(claims) == Tables(build.ROOT / "paper" / "tables")["claims"].id.nunique()
    for claim in claims:
        for link in ("report.html#", "figures/published", "paper/tables", "experiments"):
            assert claim.locator(f"a[href*='{link}']").count()
    assert not page.locator("article a[href$='.csv']").count()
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


def open_paused(page, address, query=""):
    """Open the explorer with seeded chains, which stand still until the test moves them."""
    page.emulate_media(reduced_motion="reduce")
    page.goto(f"{address}?{query}")
    page.evaluate("() => { Math.random = uniforms(1); restart(); }")


def finish(page):
    page.evaluate("() => { while (!isFinished()) measure(); draw(); explain(); }")


def number_after(words, text):
    return float(re.search(rf"{words} ([\d.,]*\d)", text)[1].replace(",", ""))


@pytest.mark.parametrize(
    ("name", "designed", "accept"),
    list(itertools.product(["warped", "periodic", "well"], [0, 1], [0, 1])),
)
def test_the_stated_gain_is_the_measured_one(page, address, name, designed, accept):
    open_paused(page, address, f"target={name}&designed={designed}&accept={accept}")
    finish(page)
    averages = page.evaluate(
        "state.ensembles.map((cloud) => cloud.chains.map((chain) => chain.f / cloud.steps))"
    )
    squares = (np.array(averages) - exact.mean(target_of(name))[0]) ** 2
    plain, skewed = squares.mean(axis=1)
    measured = plain / skewed
    log_error = np.linalg.norm(squares.std(axis=1) / [plain, skewed]) / np.sqrt(squares.shape[1])
    headline = page.inner_text("#headline")
    explanation = page.inner_text("#explanation")

    if "about the same" in headline:
        assert abs(np.log(measured)) < 2 * log_error
    else:
        stated = number_after("squared error", headline) ** (1 if "smaller" in headline else -1)
        assert stated == pytest.approx(measured, rel=0.05)
    if accept:
        assert "undoes the drift" in explanation
        assert np.log(measured) < 4 * log_error
    else:
        assert "biased" not in explanation
        assert np.log(measured) > 4 * log_error
        promised = number_after("a factor of", explanation)
        is_qualified = "too short" in explanation or "change that" in explanation
        assert is_qualified or abs(np.log(measured / promised)) < 3.5 * log_error


@pytest.mark.parametrize("screen", [LAPTOP, PHONE], ids=["laptop", "phone"])
def test_the_controls_and_the_gain_are_seen_together(page, address, screen):
    page.set_viewport_size(screen)
    page.goto(address)
    expect(page.locator("#headline")).to_contain_text("times smaller", timeout=60_000)
    for part in ("[name=alpha]", "#headline", "#cloud-1", "#errors", "#variance"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("target=well&alpha=4&dt=0.005", "with the drift are biased"),
        ("target=periodic&alpha=4&dt=0.0001", "with the drift are biased"),
        ("target=warped&alpha=10&dt=0.2", "blew up"),
        ("target=well&alpha=10&dt=0.1&accept=1", "are stuck"),
        ("target=well&alpha=0", "any difference is chance"),
    ],
)
def test_what_happens_is_explained_and_announced(page, address, query, words):
    open_paused(page, address, query)
    expect(page.locator("#headline")).to_contain_text("Press Play")
    finish(page)
    expect(page.locator("#verdict")).to_contain_text(words)
    expect(page.locator("#announcement")).to_contain_text(words)


def test_reset_recovers_from_a_blow_up(page, address):
    page.goto(f"{address}?dt=0.3")
    expect(page.locator("#headline")).to_contain_text("blew up")
    page.click("[name=again]")
    expect(page.locator("#headline")).to_contain_text("times smaller", timeout=60_000)
    page.reload()
    assert page.evaluate("state.dt === TARGETS.warped.steps[1]")


def test_paused_charts_follow_the_theme(page, address):
    open_paused(page, address)
    picture = "document.getElementById('variance').toDataURL()"
    light = page.evaluate(picture)
    page.emulate_media(color_scheme="dark")
    page.wait_for_function(f"light => {picture} !== light", arg=light)


@pytest.mark.parametrize("width", [375, 1600, 1920])
def test_a_slider_stays_in_place_as_its_label_changes(page, address, width):
    page.set_viewport_size({"width": width, "height": 900})
    open_paused(page, address, "target=periodic")
    slider = page.locator("[name=step]")
    boxes = []
    for key in ("Home", "PageUp", "PageUp", "End"):
        slider.press(key)
        boxes.append(slider.bounding_box())
    assert all(box == boxes[0] for box in boxes)


def test_the_keyboard_works_it_and_the_address_keeps_the_settings(page, address):
    open_paused(page, address, "target=nonsense&alpha=x&dt=-1")
    page.focus("[name=alpha]")
    for key in ["End", "Tab", "Tab", "End", "Tab", "Tab", "Space"]:
        page.keyboard.press(key)
    chosen = page.evaluate("state.settings")
    assert chosen == "target=well&alpha=10&dt=0.0003&designed=1"

    page.evaluate("document.querySelector('#things-to-try .headerlink').click()")
    assert chosen in page.url
    page.goto(address + "ledger.html")
    page.go_back()
    assert page.evaluate("[state.settings, String(settings())]") == [chosen, chosen]


def test_a_link_with_the_settings_after_a_hash_still_works(page, address):
    page.goto(f"{address}#target=well&alpha=4&dt=0.005")
    assert page.evaluate("state.settings") == "target=well&alpha=4&dt=0.005"
