// The peak memory of every command, beside what --memory promises: first under three budgets, then with each size
// that a user controls at its usual value and at ten times that.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import { clusteredEnds, regionTable } from "./genomic-inputs.js";
import { donorsOf, machine, prepared, simulated, THREADS, verdict, workspace } from "./harness.js";
import { commandsOn } from "./memory-commands.js";
import { dataAt, SIZES } from "./memory-sizes.js";

const text = (value) => ({ type: "string", default: value });
const { values } = parseArgs({
  options: { cells: text("20000"), only: text(""), sizes: text(""), settings: text("smallest,default,many") },
});
const within = (budget) => ({ flags: ["--memory", `${budget}M`, "--threads", 16], budget });
/** The budgets are in the 2^20 bytes of the flag. */
const SETTINGS = {
  smallest: within(400),
  default: { flags: ["--threads", THREADS], budget: 512 },
  many: within(1024),
};
const MOST_GROWTH = 12;
const folder = join(workspace, `memory-${process.pid}`);
const matching = (pattern, names) => names.filter((name) => new RegExp(pattern).test(name));
const row = (cells) => console.log(cells.map((cell) => cell.padEnd(32)).join(""));

function judged(isMet) {
  if (!isMet) process.exitCode = 1;
  return verdict(isMet);
}

/** A job that is refused gets the budget that the refusal names, once. */
function peak(commands, name, { flags, budget }, mayAskForMore = true) {
  try {
    const { used, seconds } = commands.measure(name, flags);
    const of = mayAskForMore ? "" : ` of ${budget}M`;
    return { seconds, text: `${used}M${of} ${judged(used <= budget)} (${seconds.toFixed(1)} s)` };
  } catch (error) {
    const [, named] = /--memory (\d+)M/.exec(error.stderr) ?? [];
    if (named && mayAskForMore) return peak(commands, name, within(Number(named)), false);
    return { text: `failed, ${judged(false)}` };
  }
}

function underBudgets() {
  const counts = simulated(Number(values.cells));
  const types = prepared(`simulated-${values.cells}-types.tsv`, "simulated_types.py", counts);
  const [regions, ends] = [regionTable(300_000, 12_500), clusteredEnds(1_000_000)];
  const commands = commandsOn(folder, {
    counts,
    typed: ["--annotations", types],
    sample: prepared("simulated-5000-later.h5", "simulate.py", 5000, 2),
    donors: donorsOf(types),
    bulk: join(prepared(`mixtures-${values.cells}-20`, "simulate_mixtures.py", counts, 20), "bulk.tsv"),
    regions,
    ends,
  });
  const settings = values.settings.split(",").map((name) => SETTINGS[name]);
  row([`${values.cells} cells`, ...settings.map(({ flags }) => flags.join(" "))]);
  for (const name of matching(values.only, commands.names))
    row([name, ...settings.map((setting) => peak(commands, name, setting).text)]);
  commands.remove();
  for (const path of [regions, ends]) rmSync(path);
}

function atTenTimes(what, size) {
  const amounts = [size.usual, 10 * size.usual];
  const both = amounts.map((amount) => commandsOn(`${folder}-${amount}`, dataAt(size, amount)));
  row(["--memory 400M", ...amounts.map((amount) => `${amount} ${what}`), "time"]);
  for (const name of matching(values.only, size.commands)) {
    const [usual, large] = both.map((commands) => peak(commands, name, SETTINGS.smallest));
    const growth = large.seconds / usual.seconds;
    row([name, usual.text, large.text, `${growth.toFixed(1)}× ${judged(growth <= MOST_GROWTH)}`]);
  }
  for (const commands of both) commands.remove();
}

setUpPython();
console.log(`Peak memory; ${machine}`);
for (const what of matching(values.sizes, ["cells", ...Object.keys(SIZES)])) {
  console.log();
  if (what === "cells") underBudgets();
  else atTenTimes(what, SIZES[what]);
}
