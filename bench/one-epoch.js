// Takes one epoch of mini-batches. Usage: one-epoch.js INPUT OPTIONS_AS_JSON
import { open } from "../dist/index.js";

const [input, json] = process.argv.slice(2);
const { endpoint, ...options } = JSON.parse(json);
const source = await open(input, { endpoint });
const start = performance.now();
const elapsed = () => (performance.now() - start) / 1000;
let [cells, order, firstSeconds] = [0, 0, undefined];
for await (const batch of source.batches({ columns: ["sample"], ...options })) {
  firstSeconds ??= elapsed();
  cells += batch.cellCount;
  for (const cell of batch.cells) order = (Math.imul(order, 31) + cell) | 0;
}
console.log(JSON.stringify({ cells, genes: source.genes.ids.length, order, firstSeconds, takingSeconds: elapsed() }));
