// The report's layout, and its access to the facts of a run.
#let facts = json("facts.json")
#let check(id, index: 0) = {
  let rows = facts.checks.filter(row => row.id == id)
  rows.at(calc.min(index, rows.len() - 1))
}
#let ours(id, index: 0) = {
  let row = check(id, index: index)
  if row.interval in ("exact", "counted", "–") [#row.ours] else [#row.ours (#row.interval)]
}
#let paper(id, index: 0) = check(id, index: index).paper
#let plot(stem, width: 100%, ..rest) = figure(
  image("figures/" + stem + ".pdf", width: width),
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

#let verdicts = (
  "reproduced": ("reproduced", rgb("#00664a")),
  "reproduced under a stated reading": ("under a reading", rgb("#005a8e")),
  "differs": ("differs", rgb("#b04500")),
  "inconclusive at this scale": ("inconclusive", luma(90)),
)
#let verdict(name) = text(fill: verdicts.at(name).at(1), verdicts.at(name).at(0))

#let ledger(caption) = {
  let notes(row) = (("Reading", row.reading), ("Our choice", row.choice)).filter(n => n.at(1) != "")
  let is_told(row) = facts.checks.any(one => (one.id, one.quantity) == (row.id, row.quantity) and one.reading != row.reading)
  let all = facts.checks.map(row => notes(row).filter(n => n.at(0) != "Reading" or not is_told(row))).join().dedup()
  let mark(note) = numbering("a", all.position(one => one == note) + 1)
  let rows = ()
  for id in facts.checks.map(row => row.id).dedup() {
    let checks = facts.checks.filter(row => row.id == id)
    let head = table.cell.with(fill: luma(243))
    rows.push((head(colspan: 5, emph(check(id).claim)), head(strong(verdict(check(id).claim_verdict)))))
    for row in checks {
      let has_twin = checks.any(one => one.quantity == row.quantity and one.basis != row.basis)
      let more = (if has_twin { row.basis }, if is_told(row) and row.reading != "" { "if " + row.reading })
      let label = (row.quantity, ..more.filter(one => one != none)).join(", ")
      let marks = notes(row).filter(note => note in all)
      let quantity = [#h(0.8em)#label #super(marks.map(mark).join(",", default: ""))]
      let own = if checks.len() > 1 { verdict(row.verdict) } else []
      rows.push((quantity, row.paper, row.accepted, row.ours, row.interval, own))
    }
  }
  show table: set text(size: 8pt)
  show figure: set block(breakable: true)
  [#figure(
    ruled(
      columns: (1fr, auto, auto, auto, auto, auto), inset: (x: 3.5pt, y: 2.3pt),
      ("claim, and its checks", "paper", "accepted", "ours", "95% interval", "verdict"), rows,
    ),
    caption: caption,
  ) <ledger>]
  text(size: 8pt, all.map(note => [#super(mark(note)) #note.at(0): #note.at(1).]).join([ ]))
}
