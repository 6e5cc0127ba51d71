// Draws docs/scale.svg: the main job's time and memory against cells.
import { writeFileSync } from "node:fs";
import * as Plot from "@observablehq/plot";
import { parseHTML } from "linkedom";

const [WIDTH, HEIGHT] = [400, 270];
const TITLE = "The main job's time and peak memory against the number of cells";
const STYLE =
  'color="#222" fill="currentColor" font-family="system-ui, sans-serif" font-size="12" text-anchor="middle"';
const COLOURS = { domain: ["cellbrook", "scanpy"], range: ["#0072b2", "#d55e00"] };
const PANELS = [
  { field: "seconds", label: "Seconds", ticks: [1, 3, 10, 30, 100, 300] },
  { field: "megabytes", label: "Peak memory, MB", ticks: [100, 300, 1000, 3000, 10_000, 30_000] },
];

function panel(points, { field, label, ticks }, place) {
  const position = { x: "cells", y: field };
  const svg = Plot.plot({
    document: parseHTML("<html></html>").document,
    width: WIDTH,
    height: HEIGHT,
    marginTop: 28,
    marginRight: 70,
    marginBottom: 40,
    marginLeft: 55,
    x: { type: "log", label: "Cells", labelArrow: false, ticks: [1e4, 1e5, 1e6], tickFormat: ",", grid: true },
    y: { type: "log", label, labelArrow: false, ticks, domain: [ticks[0], ticks.at(-1)], tickFormat: ",", grid: true },
    color: COLOURS,
    marks: [
      Plot.line(points, { ...position, stroke: "tool", marker: true }),
      Plot.text(points, Plot.selectLast({ ...position, fill: "tool", text: "tool", textAnchor: "start", dx: 8 })),
    ],
  });
  return `<g transform="translate(${place * WIDTH})">${svg.innerHTML.replace(/<style>.*?<\/style>/s, "")}</g>`;
}

/** Each point has `tool`, `cells`, `seconds` and `megabytes`. */
export function drawScale(points) {
  const panels = PANELS.map((each, place) => panel(points, each, place));
  const size = `width="${WIDTH * panels.length}" height="${HEIGHT}"`;
  writeFileSync(
    new URL("../docs/scale.svg", import.meta.url),
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} ${STYLE}><title>${TITLE}</title><rect ${size} fill="#fff"/>${panels.join("")}</svg>\n`,
  );
}
