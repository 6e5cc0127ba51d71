// HTML and SVG in which every value is text unless it is marked as markup.
import { visible } from "./text.ts";

export class Markup {
  readonly source: string;

  constructor(source: string) {
    this.source = source;
  }
}

export type Content = Markup | string | number | undefined | false | readonly Content[];

function sourceOf(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (typeof content === "object") return content.map(sourceOf).join("");
  if (content === undefined || content === false) return "";
  return visible(String(content)).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A template whose values are escaped. Attributes must be quoted. */
export function markup(parts: TemplateStringsArray, ...values: readonly Content[]): Markup {
  return new Markup(parts.map((part, i) => part + sourceOf(values[i])).join(""));
}

/** No name in the JSON can then end its element. */
export const safeInScript = (json: string) => json.replaceAll("<", "\\u003c");

/** JSON for the page's script to read. */
export function dataElement(id: string, json: string): Markup {
  return new Markup(`<script type="application/json" id="${sourceOf(id)}">${safeInScript(json)}</script>`);
}
