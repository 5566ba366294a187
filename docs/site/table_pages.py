"""A page for each published table."""

import html

import pandas as pd

# A longer table is cut here. Its page offers the whole file.
MOST_ROWS = 400
MOST_LETTERS = 60


def _cell(value):
    if isinstance(value, str):
        return html.escape(value if len(value) <= MOST_LETTERS else f"{value[:MOST_LETTERS]}…")
    if pd.isna(value):
        return ""
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _as_html(rows):
    head = "".join(f"<th>{html.escape(name)}</th>" for name in rows)
    lines = ["".join(f"<td>{_cell(value)}</td>" for value in row) for row in rows.itertuples(False)]
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    table = (
        f'<table class="docutils data"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    )
    return f'```{{raw}} html\n<div class="table-wrapper">{table}</div>\n```\n'


def _decisive_rows(table):
    """Return a title and the rows that the claims rest on, if the table has many others."""
    if "stage" in table and (table.stage == "confirm").any():
        return "The minima, measured again", table[table.stage == "confirm"]
    strength = table.get("paper_alpha", table.get("alpha"))
    if strength is not None and {0, 10} <= set(strength) and len(table) > 12:
        return "At α = 0 and 10", table[strength.isin([0, 10])]
    return None


def table_page(name, table):
    """Return the page. A column that has one value is stated once, above the rows."""
    constant = [column for column in table if table[column].nunique(dropna=False) == 1]
    if len(table) == 1:
        constant = []
    shared = [
        f"{key} = {_cell(table[key].iloc[0])}" for key in constant if table[key].notna().all()
    ]
    file = name.rpartition("/")[2]
    lines = [
        f"---\nnosearch: true\n---\n# `{name}.csv`\n",
        f"The manual explains [the columns](/docs/results.md#tables), "
        f"and the [CSV file]({file}.csv) has all the digits.\n",
    ]
    if shared:
        lines.append(f"```{{raw}} html\n<p>In every row, {', '.join(shared)}.</p>\n```\n")
    varying = [column for column in table if column not in constant]
    decisive = _decisive_rows(table)
    if decisive is not None:
        title, rows = decisive
        lines += [f"## {title}\n", _as_html(rows[varying].head(MOST_ROWS))]
    extent = (
        "All rows" if len(table) <= MOST_ROWS else f"The first {MOST_ROWS} of {len(table)} rows"
    )
    return "\n".join([*lines, f"## {extent}\n", _as_html(table[varying].head(MOST_ROWS))])
