// The layout of both documents, and their access to the facts of a run.
#let facts = json("facts.json")
#let check(id, index: 0) = {
  let rows = facts.checks.filter(row => row.id == id)
  rows.at(calc.min(index, rows.len() - 1))
}
#let ours(id, index: 0) = {
  let row = check(id, index: index)
  if row.interval in ("exact", "counted", "–") [#row.ours] else [#row.ours (#row.interval)]
}
// A gain from the contest of the second document. A run may have left its target out.
#let contest(target, contender) = {
  facts.at("design", default: (gains: (:))).gains.at(target, default: (:)).at(contender, default: "–")
}
#let paper(id, index: 0) = check(id, index: index).paper
// The site has the figures already, among its images.
#let picture(stem, width) = if sys.inputs.format == "html" {
  let file = "_images/" + stem.split("/").last() + ".png"
  html.a(href: file, html.img(src: file, alt: facts.captions.at(stem), style: "width: " + repr(width)))
} else {
  image("figures/" + stem + ".pdf", width: width)
}
#let plot(stem, width: 100%, ..rest) = figure(
  picture(stem, width),
  kind: image,
  caption: facts.captions.at(stem),
  placement: auto,
  ..rest,
)
#let lettered(letter) = (kind: letter, supplement: [Figure], numbering: n => letter + str(n))
#let ruled(header, rows, ..rest) = table(
  stroke: none, inset: (x: 3.5pt, y: 2.8pt), align: left, ..rest,
  table.header(table.hline(stroke: 0.7pt), ..header.map(strong), table.hline(stroke: 0.4pt)),
  ..rows.flatten(),
  table.hline(stroke: 0.7pt),
)

#let layout(title, body) = {
  set document(title: title, date: none)
  set page(paper: "a4", margin: (x: 2.1cm, y: 2.2cm), numbering: "1")
  set text(size: 10pt, lang: "en", region: "gb")
  set par(justify: true)
  set heading(numbering: "1.1")
  show figure.caption: set text(size: 9pt)
  show figure.caption: set align(left)
  show figure.where(kind: table): set figure.caption(position: top)
  show table: set par(justify: false)
  show bibliography: set par(justify: false)
  show table: set text(size: 8.5pt)
  text(size: 16pt, weight: "bold", title)
  parbreak()
  body
}

#let abstract(body) = block(fill: luma(245), inset: 9pt, width: 100%)[*Abstract.* #body]
#let listed(names) = names.map(emph).join(", the ", last: " and the ")

#let verdicts = (
  "reproduced": ("reproduced", rgb("#00664a")),
  "reproduced under a stated reading": ("under a reading", rgb("#005a8e")),
  "differs": ("differs", rgb("#b04500")),
  "inconclusive at this scale": ("inconclusive", luma(90)),
  "not counted": ("not counted", luma(90)),
)
#let verdict(name) = text(fill: verdicts.at(name).at(1), verdicts.at(name).at(0))
#let claim(id) = facts.claims.find(row => row.id == id)

// A row for each claim.
#let summary(caption) = [#figure(
  ruled(
    columns: (auto, 1fr, auto, auto), inset: (x: 3.5pt, y: 3.2pt),
    ("", "claim", "verdict", "section"),
    facts.claims.map(row => (
      str(row.number), row.claim, verdict(row.claim_verdict),
      if row.section == "" [] else { ref(label(row.section), supplement: none) },
    )),
  ),
  caption: caption, placement: auto,
) <summary>]

// A row for each check.
#let ledger(caption) = {
  let rows = ()
  for one in facts.claims {
    let checks = facts.checks.filter(row => row.id == one.id)
    let head = table.cell.with(fill: luma(243))
    let title = (head(colspan: 5)[*#one.number.* #one.claim], head(strong(verdict(one.claim_verdict))))
    // As a header, a claim stays on the page of its first check.
    rows.push(if sys.inputs.format == "html" { title } else { table.header(level: 2, repeat: false, ..title) })
    let notes = ()
    for row in checks {
      // Checks of the same quantity are told apart in their labels.
      let twins = checks.filter(other => other.quantity == row.quantity)
      let label = row.quantity
      if twins.any(other => other.basis != row.basis) { label += ", " + row.basis }
      if row.reading != "" {
        if twins.any(other => other.reading != row.reading) { label += ", if " + row.reading } else {
          notes.push("Reading: " + row.reading + ".")
        }
      }
      if row.choice != "" { notes.push("Note: " + row.choice + ".") }
      let own = if checks.len() > 1 { verdict(row.verdict) } else []
      rows.push((table.cell(inset: (left: 3.5pt + 0.8em), label), row.paper, row.accepted, row.ours, row.interval, own))
    }
    if notes != () {
      let words = text(fill: luma(70), notes.dedup().join(" "))
      rows.push(table.cell(colspan: 6, inset: (left: 3.5pt + 0.8em), words))
    }
  }
  show table: set text(size: 8pt)
  show figure: set block(breakable: true)
  [#figure(
    ruled(
      columns: (1fr, auto, auto, auto, auto, auto), inset: (x: 3.5pt, y: 2.6pt),
      ("claim, and its checks", "paper", "accepted", "ours", "95% interval", "verdict"), rows,
    ),
    caption: caption,
  ) <ledger>]
}
