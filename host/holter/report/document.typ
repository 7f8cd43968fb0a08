// A document as a PDF: a function for each kind of block in document.py. Drawings keep their true size.
#let doc = json("document.json")
#let (ink, muted, rule, accent, wash) = ("#16202a", "#5d6975", "#d9dee3", "#17496e", "#f3f6f9").map(rgb)
#let (paper-width, paper-height) = doc.paper.map(side => side * 1mm)
#let (width, above, below) = (185mm, 11mm, 14mm)
#let height = paper-height - above - below
#let table-rows = 24  // that stay together, at most: a day's hours
#let widest-gap = 20mm  // of a page's spare room, between two pieces

#let faint(body, size: 0.85em) = text(size, muted, body)
#let to-strip(body, strip) = if strip == none { body } else { link(label("strip-" + str(strip)), text(accent, body)) }
#let picture(drawing) = image(drawing.file, width: drawing.width * 1mm, alt: drawing.alt)

#set document(title: doc.title + ": " + doc.name, date: none)
#set text(8.5pt, ink, font: doc.fonts, lang: "en", top-edge: 0.8em, bottom-edge: -0.2em)
#set par(leading: 0.22em, spacing: 0.5em)
#set block(spacing: 2mm)
#set page(
  width: paper-width,
  height: paper-height,
  margin: (x: (paper-width - width) / 2, top: above, bottom: below),
  footer-descent: 3mm,
  footer: context grid(
    columns: (1fr, auto, auto),
    gutter: 6mm,
    text(7.5pt, strong(doc.name)),
    faint(size: 7pt, doc.notice),
    text(7.5pt)[Page #counter(page).display() of #counter(page).final().first()],
  ),
)
#show heading: set text(10.5pt, accent)
#show heading: set block(above: 0mm, below: 0mm)
// A word with no end, such as a file's name, may break anywhere, rather than leave the page.
#show regex("[!-~]{25,}"): word => word.text.clusters().join(sym.zws)
#show regex("\\d+ (%|(s|min|h|ms|bpm|µV)\\b)"): box

#let title(it) = {
  block(width: 100%, stroke: (bottom: 0.5mm + accent), inset: (bottom: 1.5mm), below: 1.5mm, {
    text(17pt, accent, strong(it.text)) + h(4mm) + text(12pt, it.name)
  })
  block(faint(it.notice))
}

#let section(it) = block(above: 4mm, below: 1.8mm, sticky: true, {
  grid(columns: 2, gutter: 3mm, align: bottom, heading(it.text), pad(bottom: 0.25mm, faint(it.note)))
})

#let fields(it) = grid(columns: it.columns.map(_ => 1fr), gutter: 6mm, ..it.columns.map(column => grid(
  columns: (7em, 1fr),
  gutter: 0.4em,
  ..column.map(fact => (text(muted, fact.name), fact.value)).flatten(),
)))

#let tiles(it) = context {
  let insides = it.facts.map(fact => stack(
    spacing: 0.7mm,
    faint(size: 0.82em, fact.name),
    text(1.4em, strong(fact.value)),
    faint(size: 0.82em, fact.note),
  ))
  let shares = insides.map(inside => (measure(inside).width + 3mm) / 1mm * 1fr)
  grid(columns: shares, gutter: 1.2mm, fill: wash, inset: 1.5mm, ..insides)
}

#let tones = (
  urgent: (bar: rgb("#b0152f"), fill: rgb("#fcecee"), title: name => text(rgb("#8f1026"), strong(name))),
  notable: (bar: accent, fill: none, title: strong),
  routine: (bar: rule, fill: none, title: text),
  doubt: (bar: rgb("#d99a00"), fill: rgb("#fdf6e1"), title: text),
)

#let statements(it) = grid(
  columns: (14em, 1fr, auto),
  inset: (x: 1.5mm, y: 0.3em),
  fill: (_, y) => tones.at(it.rows.at(y).tone).fill,
  stroke: (x, y) => (y: 0.15mm + rule, left: if x == 0 { 1mm + tones.at(it.rows.at(y).tone).bar }),
  ..it.rows.map(row => (
    (tones.at(row.tone).title)(row.title),
    row.text,
    if row.strip == none [] else { to-strip(text(0.88em)[strip~#row.strip], row.strip) },
  )).flatten(),
)

#let facts(it) = text(8pt, block(below: 2.5mm, grid(
  columns: 1fr,
  inset: (y: 0.45mm),
  stroke: (_, y) => (bottom: if y == 0 { 0.25mm + muted } else { 0.15mm + rule }),
  strong(it.title),
  ..it.facts.map(fact => grid(columns: (auto, 1fr), gutter: 2mm, align: (left, right),
    to-strip(fact.name, fact.strip),
    if fact.note != "" { faint(fact.note) + h(2mm) } + fact.value,
  )),
)))

// Each part of a long table has the head again, and the widths of the whole.
#let listing(it, first: 0, past: none) = {
  let letters = it.align.clusters()
  let heads = if it.groups == () { 1 } else { 2 }
  let sums = heads + it.rows.len() - it.totals - first
  let cell(value) = {
    if type(value) != str { to-strip(value.text, value.strip) } else if value == "0" { text(luma(170), value) } else { value }
  }
  set text(8pt)
  context {
    let needs = range(letters.len()).map(x => {
      let texts = (it.head, ..it.rows).map(row => row.at(x)).map(value => if type(value) == str { value } else { value.text })
      calc.max(4mm, ..texts.dedup().sorted(key: str.len).rev().chunks(5).first().map(each => measure(strong(each)).width)) + 2.2mm
    })
    // The spare room goes to the columns of text, or else to all in proportion.
    let widths = letters.zip(needs).map(((letter, need)) => {
      if letter == "L" { 1fr } else if "L" in letters { need } else { need / 1mm * 1fr }
    })
    block(below: 3mm, grid(
      columns: widths,
      inset: (x: 1mm, y: 0.45mm),
      align: (x, _) => if letters.at(x) == "r" { right } else { left },
      fill: (_, y) => if y >= heads and calc.odd(y - heads) { wash },
      stroke: (_, y) => if y in (heads, sums) { (top: 0.25mm + muted) },
      grid.header(
        ..it.groups.map(((name, span)) => grid.cell(colspan: span, align: center, inset: (left: 2mm), if name != "" {
          block(width: 100%, stroke: (bottom: 0.15mm + muted), inset: (bottom: 0.4mm), text(7.5pt, strong(name)))
        })),
        ..it.head.map(name => faint(size: 7.5pt, name)),
      ),
      ..it.rows.slice(first, past).enumerate().map(((y, row)) => row.map(cell).map(if y + heads >= sums { strong } else { text })).flatten(),
    ))
  }
}

#let strip(it) = {
  let number = box(fill: accent, radius: 0.8mm, inset: (x: 1.3mm), outset: (y: 0.4mm), text(white, strong[#it.number]))
  let caption = grid(columns: (1fr, auto), gutter: 3mm, {
    if it.number != none { if it.excerpt { to-strip(number, it.number) } else { number } + h(2mm) }
    strong(it.title) + h(2.5mm) + it.detail
  }, it.when)
  block(breakable: false, above: 2.5mm, below: 0mm, {
    if not it.excerpt [#metadata(none)#label("strip-" + str(it.number))]
    stack(spacing: 0.5mm, caption, picture(it.rows.first()))
  })
}

#let further-row(it, row) = block(place(dy: 0.6mm, faint(size: 6.5pt)[#it.number, #it.sequel]) + picture(row))

// Two columns of about the same length. They stay together, so that neither is read out of turn.
#let definitions(it) = {
  let sizes = it.terms.map(((term, words)) => term.len() + words.len() + 50)
  let half = range(sizes.len() + 1).find(count => 2 * sizes.slice(0, count).sum(default: 0) >= sizes.sum())
  let column(terms) = for (term, words) in terms { par(strong(term + ". ") + words) }
  let both = (it.terms.slice(0, half), it.terms.slice(half)).map(column)
  block(breakable: false, text(7pt, grid(columns: (1fr, 1fr), gutter: 6mm, ..both)))
}

// `more` is room that the box may take beyond what its words need.
#let sign-off(it, more) = block(above: 3mm, {
  block(below: 1.5mm, sticky: true, text(10.5pt, accent, strong[The reader's conclusion]))
  block(width: 100%, stroke: 0.2mm + rule, inset: (rest: 2mm, bottom: 2mm + more), {
    if it.conclusion == "" { v(8mm) } else { it.conclusion }
  })
  block(above: 5.5mm, breakable: false, grid(
    columns: it.lines.map(_ => 1fr),
    column-gutter: 6mm,
    align: bottom,
    inset: (bottom: 0.8mm),
    stroke: (bottom: 0.2mm + muted),
    ..it.lines.map(line => text(muted, line.name) + h(2mm) + line.value),
  ))
})

// The type is made smaller to let in the first spare blocks. A second page is begun only if nothing else helps.
#let front(it, set-all) = context {
  let sheet(size, spare, more: 0mm) = text(size, set-all(it.top + it.spare.slice(0, spare)) + sign-off(it.foot, more))
  let room(size, spare) = height - 0.5mm - measure(sheet(size, spare), width: width).height
  let tries = ((8.5pt, 3), (8pt, 3), (7.5pt, 3), (8.5pt, 2), (8pt, 2), (7.5pt, 2), (7.5pt, 1))
  let fits = tries.find(((size, spare)) => room(size, calc.min(spare, it.spare.len())) >= 0mm)
  let size = if fits == none { 7pt } else { fits.first() }
  let spare = range(it.spare.len() + 1).rev().find(spare => room(size, spare) >= 0mm)
  if spare == none { sheet(8.5pt, it.spare.len()) } else { sheet(size, spare, more: room(size, spare)) }
}

#let set-all(blocks) = for it in blocks {
  let ways = (
    title: title,
    heading: section,
    fields: fields,
    tiles: tiles,
    statements: statements,
    facts: facts,
    table: listing,
    strip: strip,
    definitions: definitions,
    figure: it => block(spacing: 1mm, picture(it.drawing)),
    front: it => front(it, set-all),
    beside: it => grid(columns: it.shares.map(share => share * 1fr), gutter: 5mm, ..it.columns.map(set-all)),
  )
  ways.at(it.kind)(it)
}

// The parts between which a page may end. Each has the gap above it, and a cost if a page should rather not begin there.
#let pieces(blocks) = {
  let (found, headings) = ((), ())
  for it in blocks {
    if it.kind == "heading" { headings.push(it); continue }
    let count = if it.kind == "table" { calc.max(1, calc.ceil((it.rows.len() - it.totals) / table-rows)) } else { 1 }
    let edge(part) = if part < count { part * calc.ceil((it.rows.len() - it.totals) / count) }
    let body = if it.kind == "table" { listing(it, past: edge(1)) } else { set-all((it,)) }
    let gap = if headings != () or it.kind == "beside" { 4mm } else if it.kind == "strip" { 2mm } else { 1mm }
    found.push((body: set-all(headings) + body, gap: gap, cost: 0))
    found += range(1, count).map(part => (body: listing(it, first: edge(part), past: edge(part + 1)), gap: 2mm, cost: 0))
    if it.kind == "strip" { found += it.rows.slice(1).map(row => (body: further-row(it, row), gap: 0mm, cost: 0.1)) }
    headings = ()
  }
  found
}

// Filling each page in turn can leave the last nearly empty. So the pieces go on as few pages as will hold them, with
// the least sum of each page's squared share of spare room, as Knuth and Plass break a paragraph into lines.
#let balanced(pieces) = context {
  let heights = pieces.map(piece => measure(piece.body, width: width).height)
  let best = ((cost: 0),)  // for the first so many pieces: their cost, and where their last page begins
  for past in range(1, pieces.len() + 1) {
    let (ways, room) = ((), height - 0.5mm)
    for first in range(past).rev() {
      room -= heights.at(first)
      if room < 0mm and ways != () { break }
      let cost = best.at(first).cost + 100 + pieces.at(first).cost + calc.pow(room / height, 2)
      ways.push((cost: cost, first: first, room: calc.max(room, 0mm)))
      room -= pieces.at(first).gap
    }
    best.push(ways.sorted(key: way => way.cost).first())
  }
  let (pages, past) = ((), pieces.len())
  while past > 0 {
    let (first, room) = best.at(past)
    let own = pieces.slice(first, past)
    let more = calc.min(widest-gap, room / calc.max(1, own.slice(1).filter(piece => piece.gap > 0mm).len()))
    let gap(piece) = if piece.gap > 0mm { piece.gap + more } else { 0mm }
    pages.push(for piece in own { block(width: 100%, above: gap(piece), below: 0mm, piece.body) })
    past = first
  }
  for page in pages.rev() { colbreak(weak: true) + page }
}

#let (opening, ..rest) = doc.blocks
#if opening.kind == "front" { set-all((opening,)) + balanced(pieces(rest)) } else { set-all(doc.blocks) }
