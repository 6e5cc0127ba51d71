// The script of the interactive scatter, which the build bundles into each page. It runs in the browser, so it has a
// tsconfig of its own and imports nothing of Node. This file joins the controls, the table and the scatter.
import type { Pose } from "./camera.ts";
import { type Choices, colouringOf, FIRST_CHOICES, offerChoices, showChoices } from "./choices.ts";
import { followClusterTable, markClusterTable } from "./cluster-table.ts";
import { composeScene, describeScene, groupingOf, hintsFor } from "./compose.ts";
import { type Colours, cellCount, data, valuesOf } from "./data.ts";
import { download, fileStem } from "./download.ts";
import { announce, find } from "./elements.ts";
import { showLegend } from "./legend.ts";
import { fingerprint, Memory } from "./memory.ts";
import { followNaming } from "./naming.ts";
import { drawPicture } from "./picture.ts";
import { Scatter, type Target } from "./scatter.ts";

// Choices are places in lists, so they are void once the file is made again with other lists.
const lists = JSON.stringify([data.views, data.colourings], ["name", "axes", "label", "levels"]);
const memory = new Memory<{ choices: Choices; pose: Pose }>(
  "sessionStorage",
  `view ${fingerprint([location.pathname, String(cellCount), lists])}`,
);
const recalled = memory.read();
let choices = recalled?.choices ?? FIRST_CHOICES;

function showAll(): string {
  const scene = composeScene(choices);
  const description = describeScene(scene);
  showChoices(choices);
  showLegend(scene.legend);
  markClusterTable(colouringOf(choices), choices.picked);
  for (const [id, text] of Object.entries(hintsFor(scene))) find(`#${id}`, HTMLElement).textContent = text;
  scatter.canvas.setAttribute("aria-label", description);
  scatter.show(scene);
  return description;
}

function choose(change: Partial<Choices>): void {
  choices = { ...choices, ...change };
  announce(showAll());
  if (change.axes) scatter.lookFrom();
}

/** Picks out a level alone, or with `adds` beside those that are. The same again lets it go. */
function pick(column: Colours, level: number, adds: boolean): void {
  const before = column === colouringOf(choices) ? choices.picked : [];
  const others = adds ? before.filter((other) => other !== level) : [];
  const isLetGo = before.includes(level) && (adds || before.length === 1);
  choose({ colour: data.colourings.indexOf(column), picked: isLetGo ? others : [...others, level] });
}

function pickInScatter({ level, cell }: Target, adds: boolean): void {
  const column = groupingOf(choices);
  const code = level ?? (column && cell !== undefined ? valuesOf(column)[cell] : Number.NaN);
  if (column && code >= 0) pick(column, code, adds);
  else if (!adds) choose({ picked: [] });
}

function showNamesOf(column: Colours): void {
  if (groupingOf(choices) === column) showAll();
  else choose({ colour: data.colourings.indexOf(column), picked: [] });
}

async function savePicture(): Promise<void> {
  const { frame, overlay } = scatter;
  const picture = frame && (await drawPicture(frame, overlay));
  if (picture) download(`${fileStem(data.views[choices.view].name, colouringOf(choices).name)}.png`, picture);
}

offerChoices(choose);
followNaming(showNamesOf, showAll);
followClusterTable({
  pick,
  colourBy: (gene) => choose({ colour: data.colourings.indexOf(gene), picked: [] }),
});
const scatter: Scatter = new Scatter({
  picked: pickInScatter,
  moved: () => memory.write({ choices, pose: scatter.pose }),
});
showAll();
scatter.lookFrom(recalled?.pose);

// A browser may put its own idea of the controls' values into a page that it brings back.
addEventListener("pageshow", () => showChoices(choices));
find("#reset", HTMLElement).addEventListener("click", () => scatter.lookFrom());
find("#save-picture", HTMLElement).addEventListener("click", savePicture);
find("#legend", HTMLElement).addEventListener("click", ({ target }) => {
  const level = target instanceof Element ? target.closest("button")?.dataset.level : undefined;
  if (level !== undefined) pick(colouringOf(choices), Number(level), true);
});
