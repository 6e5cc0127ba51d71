import { readFileSync } from "node:fs";
import { inflateRawSync } from "node:zlib";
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
  return { html, text, ...data, colouring: (name) => data.colourings.find((each) => each.name === name) };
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
