// Loaded ahead of the command. Once that has finished a pass, it seems to have run for over a minute.
import { interceptWrites } from "./faults.js";

const now = performance.now.bind(performance);
interceptWrites((_, path) => {
  if (String(path).endsWith("1.results")) performance.now = () => now() + 61_000;
});
