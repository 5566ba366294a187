"""The notes on a figure, and a user's style."""

import matplotlib.image
import pytest
from checkouts import ROOT
from matplotlib.figure import Figure

from nonrev.replication.config.differences import describe_changes
from nonrev.replication.config.loading import ConfigError, load
from nonrev.replication.figures.rendering import save
from nonrev.replication.figures.style import Style

pytestmark = pytest.mark.pinned


def saved(folder, style, title="σ²"):
    """Return a figure with a warning and a note, its caption, and its picture."""
    figures = []

    def draw():
        figure = Figure(figsize=(4, 2))
        figure.subplots().set_title(title)
        figure.suptitle("A warning.")
        figures.append(figure)
        return figure, "The caption."

    caption = save(draw, folder / "figure", "A note.", style=style)
    return figures[0], caption, matplotlib.image.imread(folder / "figure.png")


@pytest.mark.parametrize("notes", [True, False])
def test_notes_are_always_in_the_caption(tmp_path, notes):
    figure, caption, _ = saved(tmp_path, Style(notes=notes))
    assert caption == "The caption.\nA warning.\nA note.\n"
    assert figure.get_suptitle() == ("A warning.\nA note." if notes else "")


def test_a_users_style_overrides_ours_and_no_label_is_cut(tmp_path):
    (tmp_path / "mine.mplstyle").write_text("font.size: 20\nsavefig.dpi: 50\nfigure.figsize: 3, 9")
    style = Style.located(False, "mine.mplstyle", [tmp_path / "elsewhere", tmp_path])
    figure, _, picture = saved(tmp_path, style)
    assert figure.axes[0].title.get_fontsize() == 20 and picture.shape[:2] == (100, 150)
    _, _, picture = saved(tmp_path, style, title="a title that is far wider than the page")
    assert picture.shape[1] > 200 and (picture[:, -1] == 1).all()


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "no such file"), ("font.szie: 9", "font.szie"), ("font.size: big", "font.size")],
)
def test_a_faulty_style_is_refused(tmp_path, content, message):
    if content:
        (tmp_path / "mine.mplstyle").write_text(content)
    with pytest.raises(ConfigError, match=message):
        Style.located(True, "mine.mplstyle", [tmp_path])


def test_only_what_the_user_changed_is_listed():
    paper = {"b": 0.05, "steps": 100, "chains": 8}
    smoke = paper | {"steps": 10, "chains": 2}
    assert describe_changes(smoke, paper, smoke, paper) == ("", True)
    mine = smoke | {"b": 0.03, "chains": 4}
    assert (
        describe_changes(mine, paper, smoke, paper)[0] == "b = 0.03 (not 0.05), chains = 4 (not 8)"
    )
    # An edit of a config file is the user's too.
    edited = paper | {"b": 0.03}
    assert describe_changes(edited, paper, edited, edited) == ("b = 0.03 (not 0.05)", False)


def test_each_run_needs_one_label():
    compare = {"runs": ["published", "a", "b"], "labels": ["ours", 0.03]}
    with pytest.raises(ConfigError, match=r"compare\.labels.*each of the 3 runs"):
        load(ROOT / "config", {"compare": compare})
