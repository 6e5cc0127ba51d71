import { readFileSync } from "node:fs";
import { inflateRawSync } from "node:zlib";
import { parseHTML } from "linkedom";
import { open } from "../../src/index.ts";

export const HOSTILE = `</script><script>window.ran=1</script><img src=x onerror="window.ran=1"><b>&amp;`;

function unpack(text) {
  const planes = inflateRawSync(Buffer.from(text, "base64"));
  const count = planes.length / 4;
  return Array.from({ length: count }, (_, cell) =>
    Buffer.from([0, 1, 2, 3].map((plane) => planes[plane * count + cell])).readFloatLE(),
  );
}

/** A report's HTML, its text, and the data of its scatter. */
export function readReport(path) {
  const html = readFileSync(path, "utf8");
  const json = /<script type="application\/json" id="cells">(.*?)<\/script>/s.exec(html)?.[1] ?? "{}";
  const data = JSON.parse(json, (name, value) => (name === "values" ? unpack(value) : value));
  const text = html
    .replace(/<(script|style)\b.*?<\/\1>/gs, "")
    .replace(/<[^>]*>/g, " ")
    .replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code))
    .replace(/\s+/g, " ");
  const { document } = parseHTML(html);
  return { html, text, document, ...data, colouring: (name) => data.colourings.find((each) => each.name === name) };
}

/** Each cell's row of an embedding, by barcode. */
export async function coordinatesOf(store, embedding) {
  const rows = new Map();
  for await (const { columns, embeddings, cellCount } of (await open(store)).blocks({ columns: ["barcode"] })) {
    const values = embeddings.get(embedding);
    const width = values.length / cellCount;
    for (const [cell, barcode] of columns.get("barcode").entries())
      rows.set(barcode, [...values.subarray(cell * width, (cell + 1) * width)]);
  }
  return rows;
}

/** The rows of the first table in a section of a report that `readReport` gave, by their headings. */
export function tableIn({ document }, section) {
  const [head, ...rows] = document.querySelector(`#section-${section} table`)?.querySelectorAll("tr") ?? [];
  const textsOf = (row) => [...row.children].map(({ textContent }) => textContent.trim());
  return rows.map((row) => Object.fromEntries(textsOf(row).map((text, i) => [textsOf(head)[i], text])));
}

export function commandsIn(html, section) {
  const { document } = parseHTML(html);
  return [...document.querySelectorAll(`#section-${section} code.flags`)].map(({ textContent }) => textContent);
}
