// Seeded genomic tables, written to the workspace.
import { closeSync, openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { workspace } from "./harness.js";

export const SAMPLES = 50;

let state = 1;
function random() {
  state ^= state << 13;
  state ^= state >>> 17;
  state ^= state << 5;
  return (state >>> 0) / 2 ** 32;
}

function writeLines(name, header, count, lineOf) {
  const path = join(workspace, name);
  const file = openSync(path, "w");
  let text = header;
  for (let i = 0; i < count; i++) {
    text += lineOf(i);
    if (text.length < 1 << 16 && i + 1 < count) continue;
    writeSync(file, text);
    text = "";
  }
  closeSync(file);
  return path;
}

/** A row joins five tenths, each drawn from a thousand. So rows differ, and few numbers need to be spelled. */
export function regionTable(count, perChromosome) {
  const noisy = (mean) => Math.round(mean + Math.sqrt(18 * mean) * (random() + random() - 1) * 0.7);
  const part = (first) => Array.from({ length: 10 }, (_, i) => `\t${noisy(30 + 2 * (first + i))}`).join("");
  const parts = Array.from({ length: SAMPLES / 10 }, (_, i) => Array.from({ length: 1000 }, () => part(10 * i)));
  const header = `chr\tstart\tend${Array.from({ length: SAMPLES }, (_, i) => `\ts${i + 1}`).join("")}\n`;
  return writeLines(`regions-${count}-${perChromosome}.tsv`, header, count, (row) => {
    const start = 1000 * (row % perChromosome);
    let line = `chr${Math.floor(row / perChromosome) + 1}\t${start}\t${start + 1000}`;
    for (const choices of parts) line += choices[Math.floor(1000 * random())];
    return `${line}\n`;
  });
}

const readCount = () => Math.floor(Math.min(1e5, (1 - random()) ** -0.9));

/** Clusters of about 20 positions on 20 chromosomes, as in a CTSS file. */
export function clusteredEnds(count) {
  const perChromosome = Math.ceil(count / 20);
  let [position, strand] = [0, "+"];
  return writeLines(`ends-${count}.ctss`, "", count, (row) => {
    if (row % perChromosome === 0) position = 0;
    if (random() < 0.05) [position, strand] = [position + 2000, random() < 0.5 ? "+" : "-"];
    position += 1 + Math.floor(8 * random());
    return `chr${Math.floor(row / perChromosome) + 1}\t${position}\t${strand}\t${readCount()}\n`;
  });
}

export function shuffledSegment(count) {
  const place = (row) => 1 + 3 * ((row * 15_485_863) % count);
  return writeLines(`segment-${count}.tsv`, "start\tcounts\n", count, (row) => `${place(row)}\t${readCount()}\n`);
}
