// The commands and models that made a store.
import { type Content, type Markup, markup } from "./markup.ts";
import { showTable } from "./page.ts";

export interface HistoryStep {
  /** For a shell. */
  readonly command?: string;
  /** In its place, where there can be none. */
  readonly words?: string;
  readonly version: string;
}

export interface History {
  readonly history: readonly HistoryStep[];
  readonly models: readonly { readonly kind: string; readonly summary: string }[];
}

export function showCommand(command: string): Markup {
  return markup`<code class="flags command">${command}</code>`;
}

export function showHistory({ history, models }: History): Content[] {
  const versions = [...new Set(history.map(({ version }) => version))];
  const steps = history.map(({ command, words, version }) => {
    const label = versions.length > 1 && markup` <span class="hint">(cellbrook ${version})</span>`;
    return markup`<li>${command === undefined ? words : showCommand(command)}${label}</li>\n`;
  });
  const advice =
    history.some(({ command }) => command) &&
    " Pasted in order into bash or zsh, the commands do the same again under a new name. A store does not record where its inputs lay, so run them in a folder that holds those, unpacked, under the names shown.";
  return [
    steps.length > 0 && markup`<p>The steps of cellbrook ${versions.join(" and ")}.${advice}</p><ol>${steps}</ol>`,
    models.length > 0 &&
      showTable(
        ["Model", "Summary"],
        models.map(({ kind, summary }) => [kind, summary]),
      ),
  ];
}
