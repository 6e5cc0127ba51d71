// The interactive scatter's part of the page. Its code is in browser/.

import { deflateRawSync } from "node:zlib";
import type { ExplorerData, PackedValues } from "./explorer-data.ts";
import { withFlags } from "./flags.ts";
import { dataElement, type Markup, markup, safeInScript } from "./markup.ts";

export interface Exploration {
  /** Its values are made as they are written. */
  readonly data: ExplorerData<() => Float32Array>;
  /** What is sampled or left out. */
  readonly notes: readonly string[];
}

function pack(values: Float32Array): PackedValues {
  const bits = new Uint32Array(values.buffer, values.byteOffset, values.length);
  const planes = new Uint8Array(4 * bits.length);
  for (let plane = 0; plane < 4; plane++)
    for (let i = 0; i < bits.length; i++) planes[plane * bits.length + i] = bits[i] >>> (8 * plane);
  return deflateRawSync(planes, { level: 3 }).toString("base64");
}

/** No text in a page has this character. */
const DATA_MARK = "\0";

/** Yields a page that shows the scatter, with the data in their place. Those can be too large to hold. */
export function* withExplorerData(page: string, { data }: Exploration): Generator<string> {
  const at = page.indexOf(DATA_MARK);
  const json = (value: unknown) =>
    safeInScript(JSON.stringify(value, (_, field) => (typeof field === "function" ? pack(field()) : field)));
  const { views, colourings, ...rest } = data;
  yield page.slice(0, at) + json(rest).slice(0, -1);
  for (const [name, list] of Object.entries({ views, colourings })) {
    yield `,"${name}":[`;
    for (const [i, item] of list.entries()) yield (i > 0 ? "," : "") + json(item);
    yield "]";
  }
  yield `}${page.slice(at + 1)}`;
}

export function showExplorer({ notes }: Exploration): Markup {
  // Without `autocomplete`, a browser would restore the controls behind the script's back.
  const choice = (id: string, label: string) =>
    markup`<label>${label}<select id="${id}" autocomplete="off"></select></label>`;
  return markup`<div id="controls" role="group" aria-label="What the scatter shows">
${[choice("view", "Embedding"), choice("x", "Across"), choice("y", "Up"), choice("z", "Depth"), choice("colour", "Colour by"), choice("shown", "Show")]}
<label>Point size<input id="size" type="range" min="1" max="6" step="0.25" autocomplete="off"></label>
<label>Labels<input id="labels" type="checkbox" checked autocomplete="off"></label>
<button id="reset" type="button">Reset view</button>
<button id="save-picture" type="button">Save picture</button>
</div>
<div id="explorer">
<div id="stage"><canvas tabindex="0" role="application" aria-roledescription="scatter plot" aria-describedby="keys"></canvas><svg aria-hidden="true"></svg><div id="marker" hidden></div><div id="tip" hidden></div></div>
<div id="side"><button id="return" type="button" hidden></button><div id="legend" role="group" aria-label="Legend"></div></div>
</div>
<p class="hint"><span id="hint"></span> <span id="keys"></span></p>
<p id="spoken" role="status"></p>
<noscript><p class="note">This plot needs JavaScript.</p></noscript>
${notes.map((note) => markup`<p class="note">${withFlags(note)}</p>`)}
${dataElement("cells", DATA_MARK)}`;
}
