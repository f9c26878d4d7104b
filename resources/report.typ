// Typesets a list of sections. They come as JSON, so that no user's text is ever read as markup.
#let doc = json(bytes(sys.inputs.document))
#let px = 0.75pt
#let grey = rgb("#555555")
#let tones = (good: rgb("#00714f"), bad: rgb("#b3261e"), doubtful: rgb("#8a5a00"))
#let bottom-margin = 72 * px
// Room under a shrinking figure for the signature and the line after it.
#let signature-room = 64 * px
// A table of up to this many rows stays in one piece.
#let short-table = 24

#set document(title: doc.title)
// A ligature would be copied out of the PDF as one other character, which spoils a hash or a name.
#set text(font: doc.fonts, size: 9pt, fill: rgb("#1a1a1a"), ligatures: false, hyphenate: false)
#set par(leading: 0.45em, spacing: 0.7em)
#set block(spacing: 0.7em)
#set page(
  paper: doc.paper,
  margin: (x: (100% - doc.width_px * px) / 2, top: 56 * px, bottom: bottom-margin),
  footer: context text(size: 7.5pt, fill: grey, grid(
    columns: (1fr, auto),
    column-gutter: 2em,
    doc.footer,
    [#if doc.mark != "" [#doc.mark · ]Page #counter(page).display("1 of 1", both: true)],
  )),
)
#show heading: it => block(
  above: 1.4em,
  below: 0.8em,
  sticky: true,
  text(size: (16pt, 12pt, 10pt).at(it.level - 1), it.body),
)

// Let a word of more than `longest` characters break anywhere, or it would run off its cell or the page.
#let breakable-words(longest, body) = {
  show regex("\S{" + str(longest + 1) + ",}"): it => it.text.clusters().chunks(4).map(part => box(part.join())).join()
  body
}

#let styled(spans) = spans.map(((words, style)) => {
  if style == "plain" { words }
  else if style == "small" { text(size: 7.5pt, fill: grey, words) }
  else if style == "strong" { strong(words) }
  else { text(fill: tones.at(style), weight: "bold", words) }
}).join()

#let values(section) = {
  set text(size: 8pt)
  let cell(spans, column) = if column == section.widest { breakable-words(20, styled(spans)) } else { styled(spans) }
  block(breakable: section.rows.len() > short-table, table(
    columns: range(section.headings.len()).map(column => if column == section.widest { 1fr } else { auto }),
    align: section.words.map(words => if words { left } else { right }),
    stroke: none,
    inset: (x: 4pt, y: 2.6pt),
    fill: (_, row) => if row == 0 { rgb("#e4e4e4") } else if calc.even(row) { rgb("#f4f4f4") },
    table.header(..section.headings.map(spans => strong(styled(spans)))),
    ..section.rows.map(row => row.enumerate().map(((column, spans)) => table.cell(breakable: false, cell(spans, column)))).flatten(),
  ))
}

// Draw the tallest of the figure's drawings that leaves room for a signature. If none does, it goes to the next page alone.
#let drawing(section, sticky) = {
  let picture(chosen) = block(sticky: sticky, image(bytes(chosen.svg), format: "svg", width: 100%))
  if section.drawings.len() == 1 { return picture(section.drawings.first()) }
  // The mark stays where the text ends, even while a drawing that is too tall is on the next page.
  block(height: 0pt, spacing: 0pt)[#metadata(none)<end-of-text>]
  context {
    let top = query(selector(<end-of-text>).before(here())).last().location().position().y
    let fitting = section.drawings.filter(each => top + each.height * px + signature-room <= page.height - bottom-margin)
    if fitting.len() > 0 { picture(fitting.first()) } else { place(std.top, float: true, picture(section.drawings.first())) }
  }
}

#let render(sections) = for (index, section) in sections.enumerate() {
  let next = sections.at(index + 1, default: (kind: ""))
  if section.kind == "heading" {
    if section.level == 2 { pagebreak(weak: true) }
    heading(level: section.level, breakable-words(36, styled(section.text)))
  } else if section.kind == "paragraph" {
    set text(size: 7.5pt, fill: grey) if section.small
    block(sticky: next.kind == "table", breakable-words(64, styled(section.text)))
  } else if section.kind == "facts" {
    set text(size: 7.5pt) if section.small
    let cells = section.rows.map(((label, spans)) => (text(fill: grey, styled(label)), breakable-words(64, styled(spans))))
    grid(columns: (72pt, 1fr), row-gutter: 0.6em, ..cells.flatten())
  } else if section.kind == "table" {
    values(section)
  } else if section.kind == "listing" {
    set text(font: "DejaVu Sans Mono", size: 6.5pt)
    let blocks = section.blocks.map(spans => grid.cell(breakable: false, styled(spans)))
    grid(row-gutter: 0.9em, grid.header(strong(styled(section.heading))), ..blocks)
  } else if section.kind == "figure" {
    drawing(section, next.kind == "paragraph")
  } else if section.kind == "side by side" {
    grid(columns: (4fr, 3fr), column-gutter: 9pt, render(section.left), render(section.right))
  } else if section.kind == "picture" {
    align(right, image(bytes(section.png), format: "png", width: section.width_px * px))
  } else if section.kind == "signature" {
    let rule = box(width: 100%, stroke: (bottom: 0.6pt), [~])
    set text(fill: grey)
    block(above: 24pt, sticky: true, grid(columns: (auto, 3fr, auto, 2fr), column-gutter: 9pt, [Signed], rule, [Date], rule))
  } else {
    panic("unknown section: " + section.kind)
  }
}

#render(doc.sections)
