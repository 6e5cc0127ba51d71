// What the reader has chosen, and the controls that show it. The controls and the scene both follow from one value.
import { type Colours, cellCount, data, hasQuery } from "./data.ts";
import { element, find, option } from "./elements.ts";

export interface Choices {
  /** Places in the lists of the data. A flat view has two axes. */
  readonly view: number;
  readonly axes: readonly number[];
  readonly colour: number;
  readonly shown: string;
  readonly radius: number;
  readonly hasNames: boolean;
  /** Levels of the colouring. */
  readonly picked: readonly number[];
}

const [view, x, y, z, colour, shown] = ["view", "x", "y", "z", "colour", "shown"].map((id) =>
  find(`#${id}`, HTMLSelectElement),
);
const [size, labels] = ["size", "labels"].map((id) => find(`#${id}`, HTMLInputElement));
const NO_AXIS = -1;
let offeredView: number | undefined;

function firstAxes(place: number): number[] {
  const { axes, isMap } = data.views[place];
  return axes.length === 3 && isMap ? [0, 1, 2] : [0, 1];
}

export const FIRST_CHOICES: Choices = {
  view: 0,
  axes: firstAxes(0),
  colour: data.firstColouring,
  shown: "both",
  radius: Math.round(4 * Math.min(3.5, Math.max(1.25, 13 / cellCount ** 0.23))) / 4,
  hasNames: true,
  picked: [],
};

export const colouringOf = (choices: Choices): Colours => data.colourings[choices.colour];

function setHidden(control: HTMLElement, hidden: boolean): void {
  Object.assign(control.parentElement ?? control, { hidden });
}

function offerAxes({ axes }: (typeof data.views)[number]): void {
  for (const choice of [x, y, z]) {
    choice.replaceChildren(
      ...(choice === z ? [option("None (2D)", NO_AXIS)] : []),
      ...axes.map(({ label }, axis) => option(label, axis)),
    );
    setHidden(choice, axes.length === 2);
  }
}

export function showChoices(choices: Choices): void {
  if (offeredView !== choices.view) offerAxes(data.views[choices.view]);
  offeredView = choices.view;
  for (const [i, choice] of [x, y, z].entries()) choice.value = String(choices.axes[i] ?? NO_AXIS);
  view.value = String(choices.view);
  colour.value = String(choices.colour);
  shown.value = choices.shown;
  size.value = String(choices.radius);
  labels.checked = choices.hasNames;
}

function changeBy(control: EventTarget | null): Partial<Choices> {
  if (control === view) return { view: Number(view.value), axes: firstAxes(Number(view.value)) };
  if (control === colour) return { colour: Number(colour.value), picked: [] };
  if (control === shown) return { shown: shown.value };
  if (control === size) return { radius: Number(size.value) };
  if (control === labels) return { hasNames: labels.checked };
  return { axes: [x, y, z].map(({ value }) => Number(value)).filter((axis) => axis !== NO_AXIS) };
}

export function offerChoices(choose: (change: Partial<Choices>) => void): void {
  view.append(...data.views.map(({ name }, i) => option(name, i)));
  for (const label of ["Columns", "Genes"]) {
    const options = data.colourings.flatMap(({ name, group }, i) => (group === label ? [option(name, i)] : []));
    if (options.length > 0) colour.append(Object.assign(element("optgroup", "", ...options), { label }));
  }
  shown.append(option("Both", "both"), option("Reference", "reference"), option("Query", "query"));
  setHidden(shown, !hasQuery);
  find("#controls", HTMLElement).addEventListener("input", ({ target }) => choose(changeBy(target)));
}
