// Writes docs/options.md from the tables of options. Run it after a build, whenever a table has changed.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { importSource } from "./import-source.js";

const INTRODUCTION = `# Options

<!-- Written by scripts/options-page.js from the tables in src. -->

Every option of the [commands](commands.md) and [steps](library.md#steps), as the library and the command line spell it. A function refuses
an option that it does not have, but lets those for running a job and reaching buckets pass. An option that several commands share is described once.`;

/** The sections of shared options: their title, and the command and the headings of its help that they come from. */
const SHARED = [
  ["General", "pseudobulk", ["General"]],
  ["Reading", "run", ["Reading"]],
  ["Subsets", "run", ["Subsets"]],
  ["Output", "run", ["Output"]],
  ["Filters", "normalize log", ["Filters (default: none)"]],
  ["Genes and covariates", "normalize log", ["Genes and covariates"]],
  ["Differential expression", "de t", ["Groups", "Results", "Reading", "Tests of cells"]],
];
const STEP_COLUMNS = ["Option", "Values", "Default", "Meaning"];
const COMMAND_COLUMNS = ["Option", "Flag", ...STEP_COLUMNS.slice(1)];

const code = (text) => `\`${text}\``;
const linkTo = (title) => `[${title}](#${title.toLowerCase().replaceAll(" ", "-")})`;
const line = (cells) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
const table = (columns, rows) => [columns, columns.map(() => "---"), ...rows].map(line).join("\n");

export async function optionsPage(root) {
  const { COMMANDS, OWN_FLAGS, flagsOf, describeType, ...library } = await importSource(
    root,
    "cli/commands.ts",
    "cli/syntax.ts",
    "stream/option-table.ts",
    "index.ts",
  );
  const factsOf = (option) => [
    describeType(option),
    option.required ? "required" : String(option.default ?? option.usually ?? ""),
    option.about,
  ];
  const entriesOf = ({ name: command, options }) =>
    Object.entries(options).map(([name, option]) => {
      const flags = flagsOf(command, name, option).map(({ spelling }) => code(spelling));
      return { heading: option.heading ?? "General", row: [code(name), flags.join(", "), ...factsOf(option)] };
    });

  /** The section that describes each row, and the rows of each section. */
  const [homes, contents] = [new Map(), new Map()];
  function describe(title, rows) {
    const own = rows.filter((row) => !homes.has(line(row)));
    const borrowed = rows.filter((row) => homes.has(line(row)));
    for (const row of own) homes.set(line(row), title);
    contents.set(title, own);
    const namesIn = (home) => borrowed.filter((row) => homes.get(line(row)) === home).map(([name]) => name);
    const lacking = (home) =>
      contents
        .get(home)
        .map(([name]) => name)
        .filter((name) => !namesIn(home).includes(name));
    const used = [...new Set(borrowed.map((row) => homes.get(line(row))))];
    const groups = used.filter(
      (home) => SHARED.some(([shared]) => shared === home) && lacking(home).length < namesIn(home).length,
    );
    const whole = groups.map(
      (home) => linkTo(home) + (lacking(home).length > 0 ? ` (without ${lacking(home).join(", ")})` : ""),
    );
    const references = [
      ...used
        .filter((home) => !groups.includes(home))
        .map((home) => `- As in ${linkTo(home)}: ${namesIn(home).join(", ")}`),
      ...(whole.length > 0 ? [`- Shared: ${whole.join(", ")}`] : []),
    ];
    return [`### ${title}`, own.length > 0 && table(COMMAND_COLUMNS, own), references.join("\n")].filter(Boolean);
  }

  const commands = Object.values(COMMANDS).flat();
  const ownFlags = Object.values(OWN_FLAGS).map(({ spelling, help }) => `- ${code(spelling)}: ${help}`);
  const shared = SHARED.flatMap(([title, source, headings]) => {
    const entries = entriesOf(commands.find(({ name }) => name === source));
    const rows = entries
      .filter(({ heading }) => headings.includes(heading))
      .map(({ row }) => row)
      .filter((row) => !homes.has(line(row)));
    return [
      ...describe(title, rows),
      ...(title === "General" ? ["Only the command line has these:", ownFlags.join("\n")] : []),
    ];
  });
  const sections = commands.flatMap((command) => [
    ...describe(
      command.name,
      entriesOf(command).map(({ row }) => row),
    ),
    ...(command.note ? [command.note] : []),
  ]);
  const steps = Object.entries(library)
    .filter(([, step]) => typeof step === "function" && Object.keys(step.options ?? {}).length > 0)
    .flatMap(([name, { options }]) => [
      `### The step ${name}`,
      table(
        STEP_COLUMNS,
        Object.entries(options).map(([name, option]) => [code(name), ...factsOf(option)]),
      ),
    ]);
  return `${[INTRODUCTION, "## Shared options", ...shared, "## Commands", ...sections, "## Steps", ...steps].join("\n\n")}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const root = fileURLToPath(new URL("..", import.meta.url));
  writeFileSync(join(root, "docs/options.md"), await optionsPage(root));
}
