type Child = Node | string | false | undefined;

/** Children that are strings become text, never markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== false && child !== undefined));
  return made;
}

export function button(label: string, onclick: () => void, className = ""): HTMLButtonElement {
  return element("button", { type: "button", className, onclick }, label);
}

export function headRow(names: string[], classOf: (at: number) => string = () => ""): HTMLTableSectionElement {
  return element(
    "thead",
    {},
    element("tr", {}, ...names.map((name, at) => element("th", { scope: "col", className: classOf(at) }, name))),
  );
}

export const numberText = (amount: number): string => amount.toLocaleString("en");
