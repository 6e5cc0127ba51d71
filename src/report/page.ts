// Figures (figure.ts, plots/) and pages, made from plain data, so that nothing here knows of stores or methods. A page
// is one HTML file that needs nothing else and may request nothing, so it can be mailed and opened offline.
import { createHash } from "node:crypto";
import { readAsset } from "./assets.ts";
import type { Figure } from "./figure.ts";
import { withFlags } from "./flags.ts";
import { type Content, Markup, markup } from "./markup.ts";
import { formatNumber, smallestText } from "./text.ts";

export interface Section {
  readonly title: string;
  readonly content: Content;
}

export interface PagePlan {
  readonly title: string;
  readonly summary: string;
  /** Notices, of which those that start with "Warning" stand out. */
  readonly notes: readonly string[];
  readonly sections: readonly Section[];
  readonly version: string;
  /** The only code that the page may run. */
  readonly script?: string;
}

const SMALLEST_TEXT_PIXELS = 10;

/** The width down to which a figure can shrink and still be read. */
function leastWidth({ source }: Markup): number {
  const width = Number(/ width="([\d.]+)"/.exec(source)?.[1]);
  return Math.ceil((width * SMALLEST_TEXT_PIXELS) / smallestText(source));
}

/** In a narrower window than its text allows, it scrolls sideways. */
export function showFigure({ name, title, svg, caption }: Figure): Markup {
  const frame = markup`<div class="drawing" tabindex="0" role="group" aria-label="${title}" style="--least-width:${leastWidth(svg)}px">${svg}</div>`;
  return markup`<figure id="${name}">${frame}${caption && markup`<figcaption>${caption}</figcaption>`}</figure>`;
}

/** Of figures that continue one another, all but the first are folded away. */
export function showSeries([first, ...others]: readonly Figure[]): Content {
  return [
    first && showFigure(first),
    others.map((figure) => markup`<details><summary>${figure.title}</summary>${showFigure(figure)}</details>`),
  ];
}

/** Columns of numbers are aligned to the right. An undefined value is a missing number. */
export function showTable(
  headings: readonly string[],
  rows: readonly (readonly (Markup | string | number | undefined)[])[],
): Markup {
  const kinds = headings.map((_, i) => (typeof (rows[0]?.[i] ?? 0) === "number" ? "number" : "text"));
  const head = headings.map((heading, i) => markup`<th scope="col" class="${kinds[i]}">${heading}</th>`);
  const body = rows.map((row) => {
    const fields = row.map(
      (value, i) =>
        markup`<td class="${kinds[i]}">${typeof value === "number" || value === undefined ? formatNumber(value) : value}</td>`,
    );
    return markup`<tr>${fields}</tr>\n`;
  });
  return markup`<div class="table" tabindex="0" role="group" aria-label="Table by ${headings[0]}"><table><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
}

export function writePage({ title, summary, notes, sections, version, script }: PagePlan): string {
  const allowed = script && `; script-src 'sha256-${createHash("sha256").update(script).digest("base64")}'`;
  const policy = `default-src 'none'; base-uri 'none'; form-action 'none'; img-src data:; style-src 'unsafe-inline'${allowed ?? ""}`;
  const anchor = (section: Section) => section.title.toLowerCase().replace(/\W+/g, "-");
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${new Markup(policy)}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${title}</title>
<style>${new Markup(readAsset("page.css").toString())}</style>
</head>
<body>
<header>
<h1>${title}</h1>
<p>${summary}</p>
<nav aria-label="Sections">${sections.map((section) => markup`<a href="#section-${anchor(section)}">${section.title}</a>`)}</nav>
${notes.map((note) => markup`<p class="${note.startsWith("Warning") ? "note warning" : "note"}">${withFlags(note)}</p>`)}
</header>
<main>
${sections.map((section) => markup`<section id="section-${anchor(section)}"><h2>${section.title}</h2>${section.content}</section>\n`)}
</main>
<footer>Made by cellbrook ${version}.</footer>
${script && new Markup(`<script>${script}</script>`)}
</body>
</html>
`.source;
}
