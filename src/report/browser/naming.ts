// The fields in which the reader names clusters, and the saving of those names for `annotate`.
import { visible } from "../text.ts";
import { type Colours, colouringNamed, data } from "./data.ts";
import { download, fileStem } from "./download.ts";
import { announce, element, findAll } from "./elements.ts";
import { fingerprint } from "./memory.ts";
import { Names, namesByColumn } from "./names.ts";

/** As `annotate` matches a heading, in any letter case. */
const columnLike = (heading: string) =>
  data.colourings.find(({ group, name }) => group === "Columns" && name.toLowerCase() === heading.toLowerCase());

/** The level that an attribute's text stands for, with any control characters that it lost there. */
const exactly = (text: string, column?: Colours) => column?.levels?.find((level) => visible(level) === text) ?? text;

/** Returns what brings the fields up to date. */
function offerNaming(column: Colours, button: HTMLButtonElement, typed: (column: Colours) => void): () => void {
  const { savesNames, heading: storedHeading = "" } = button.dataset;
  const fields = findAll("input[data-names]", HTMLInputElement)
    .filter(({ dataset }) => dataset.names === savesNames)
    .map((input) => ({ input, level: exactly(input.dataset.level ?? "", column) }));
  const names = new Names(
    column,
    fields.map(({ input, level }) => [level, exactly(input.defaultValue, colouringNamed(storedHeading))]),
  );
  namesByColumn.set(column, names);
  const usual = storedHeading || (columnLike("cell_type") ? `${column.name}_name` : "cell_type");
  const headingField = Object.assign(element("input", ""), { placeholder: usual, autocomplete: "off" });
  const [command, advice] = [element("code", "flags"), element("p", "hint")];
  const saving = element("div", "saving", element("label", "", "as the column ", headingField), command, advice);
  button.after(saving);
  saving.prepend(button);

  const plan = () => {
    const heading = names.heading?.trim() || usual;
    // Under a row of types, clusters pass for cells without `--by`, whose word must need no quotes.
    const declaresTypes = names.lookLikeValues && /^\w[\w.-]*$/.test(column.name);
    const table = names.table([column.name, heading], declaresTypes);
    const by = declaresTypes ? ` --by ${column.name}` : "";
    // A browser would number a second file of one name, and the command would then read the older.
    return { heading, table, by, file: `${fileStem(column.name, "names")}-${fingerprint([table])}.tsv` };
  };
  const explain = () => {
    const { heading, file, by } = plan();
    const taken = columnLike(heading);
    const replaces = taken !== undefined || (names.firstFile ?? file) !== file;
    command.textContent = `${button.dataset.command} --annotations ${file}${by}${replaces ? " --overwrite" : ""}`;
    button.disabled = taken === column || fields.every(({ level }) => names.of(level) === "");
    advice.textContent = visible(
      [
        taken === column ? "Choose another column: that one holds the clusters." : "",
        taken && taken !== column ? `The names will replace the values that ${taken.name} has.` : "",
        "Type the names, save them beside the store, and run this command there.",
        names.areKept ? "" : "This browser will not keep the names, so save them before you leave the page.",
      ].join(" "),
    );
  };

  for (const { input, level } of fields) {
    input.autocomplete = "off";
    input.addEventListener("input", () => {
      names.give(level, input.value);
      explain();
      typed(column);
    });
  }
  headingField.addEventListener("input", () => {
    names.change({ heading: headingField.value, firstFile: undefined });
    explain();
  });
  button.addEventListener("click", () => {
    const { table, file } = plan();
    download(file, new Blob([table], { type: "text/tab-separated-values" }));
    names.change({ firstFile: names.firstFile ?? file });
    explain();
    announce(`Saved ${file}.`);
  });
  return () => {
    names.recall();
    for (const { input, level } of fields) input.value = names.of(level);
    headingField.value = names.heading ?? "";
    explain();
  };
}

/** `typed` hears of names that are typed here, and `changed` of those that come from elsewhere. */
export function followNaming(typed: (column: Colours) => void, changed: () => void): void {
  for (const button of findAll("button[data-saves-names]", HTMLButtonElement)) {
    const column = colouringNamed(button.dataset.savesNames ?? "");
    if (!column) continue;
    const refresh = offerNaming(column, button, typed);
    refresh();
    // Another tab has changed them, or may have while this page was away.
    for (const type of ["storage", "pageshow"])
      addEventListener(type, () => {
        refresh();
        changed();
      });
  }
}
