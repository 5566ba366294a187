"""The ledger: a summary that shows what differs, and then every check with its sources."""

from dataclasses import dataclass, field

from markup import escaped, experiment_link, figure_anchor, figure_title, table_links

from nonrev.replication import catalogue
from nonrev.replication.ledger import verdict
from nonrev.replication.ledger.claims import claims_in
from nonrev.replication.report.facts import check_cells, claim_cells
from nonrev.replication.tables.storage import Tables

# Each verdict's words and its class in site.css. The summary has them in this order.
BADGES = {
    verdict.DIFFERS: ("differs", "differs"),
    verdict.INCONCLUSIVE: ("inconclusive", "inconclusive"),
    verdict.UNDER_READING: ("under a reading", "reading"),
    verdict.REPRODUCED: ("reproduced", "reproduced"),
    verdict.NOT_COUNTED: ("not counted", "uncounted"),
}
RULE = """A check is *reproduced* if our whole 95% interval lies in the accepted range, and it
*differs* if none of it does. A ranking differs only if the paper's fewer chains could not have seen
it by chance. A *reading* is one interpretation of an ambiguous text, and a claim is as good as its
best reading. "A over B" means A divided by B. The [report](report.md) has the whole rule.
"""


@dataclass(frozen=True)
class WatchedTables(Tables):
    """Tables that remember which of them were read."""

    read: list[str] = field(default_factory=list)

    def __getitem__(self, name):
        self.read.append(name)
        return super().__getitem__(name)


def sources_of_claims(tables):
    """Return each claim's experiment, and the tables that its checks had read by their end."""
    sources = {}
    for experiment in catalogue.found_in(tables.directory):
        if experiment.has("claims"):
            watched = WatchedTables(tables.directory)
            for check in experiment.module("claims").checks(watched):
                sources[check.id] = (experiment, list(dict.fromkeys(watched.read)))
    return sources


def _badge(name):
    words, style = BADGES[name]
    return f'<span class="verdict {style}">{words}</span>'


def _row(cells):
    return f"| {' | '.join(cells)} |"


def _summary(claims):
    verdicts = [claim["claim_verdict"] for claim in claims]
    counts = [f"{_badge(name)}&nbsp;{verdicts.count(name)}" for name in BADGES if name in verdicts]
    lines = [f"We tested {len(claims)} claims of the paper.\n", f"{' · '.join(counts)}\n"]
    lines += [_row(["verdict", "claim, in our words", "our main check"]), _row(["---"] * 3)]
    for claim in sorted(claims, key=lambda claim: list(BADGES).index(claim["claim_verdict"])):
        link = f"[{claim['number']}. {escaped(claim['claim'])}](#claim-{claim['number']})"
        found = escaped(f"{claim['quantity']}: {claim['ours']}")
        lines.append(_row([_badge(claim["claim_verdict"]), link, found]))
    return [*lines, ""]


def _details(claim, checks, figure, sources):
    experiment, table_names = sources
    number, _, _ = figure_title(figure).partition(":")
    lines = [
        f"(claim-{claim['number']})=",
        f"### {claim['number']}. {escaped(claim['claim'])}\n",
        f'{_badge(claim["claim_verdict"])} The report <a href="report.html#{claim["section"]}">'
        f"explains why</a>. See [{number}](#{figure_anchor(figure)}). "
        f"Code: {experiment_link(experiment)}. Tables: {table_links(table_names)}.\n",
        _row(["check", "basis", "paper", "accepted", "ours", "95% interval", "verdict"]),
        _row(["---"] * 7),
    ]
    for check in checks:
        reading = f", if {check['reading']}" if check["reading"] else ""
        numbers = [check[key] for key in ("basis", "paper", "accepted", "ours", "interval")]
        cells = map(escaped, [check["quantity"] + reading, *numbers])
        lines.append(_row([*cells, _badge(check["verdict"])]))
    notes = dict.fromkeys(check["choice"] for check in checks if check["choice"])
    return [*lines, *(f"\nNote: {escaped(note)}." for note in notes), ""]


def ledger_page(tables):
    ledger = tables["claims"].fillna({"reading": "", "choice": ""})
    claims = claim_cells(tables, ledger)
    stated = claims_in(tables)
    sources = sources_of_claims(tables)
    lines = ["# The ledger of claims\n", *_summary(claims), "## Every check\n", RULE]
    lines.append(f"All the digits are in {table_links(['claims'])}.\n")
    for claim in claims:
        name = claim["id"]
        checks = [check_cells(row) for row in ledger[ledger.id == name].itertuples()]
        lines += _details(claim, checks, stated[name].figure, sources[name])
    return "\n".join(lines)
