/** An environment variable that the imported policy needs. */
export interface Needed {
  readonly name: string;
  /** Where its value can be found. */
  readonly origin: string;
}

export function variableName(text: string): string {
  const name = text
    .replace(/([a-z])([A-Z])/g, "$1_$2")
    .replace(/[^a-z\d]+/gi, "_")
    .replace(/^_|_$/g, "")
    .toUpperCase();
  return /^[A-Z]/.test(name) ? name : `MCP_${name}`;
}

/** Hands out references, so that one name never stands for two different secrets. */
export class Variables {
  readonly #byName = new Map<string, { readonly origin: string; readonly value?: string }>();

  get needed(): Needed[] {
    return [...this.#byName].map(([name, { origin }]) => ({ name, origin }));
  }

  /** A variable that the client's own settings refer to. */
  existing(name: string, origin: string): string {
    if (!this.#byName.has(name)) this.#byName.set(name, { origin });
    return `\${${name}}`;
  }

  /** A variable to hold a value that was written out. It gets the first of the `names` that is free. */
  forSecret(value: string, names: readonly string[], origin: string): string {
    const isFree = (name: string): boolean => !this.#byName.has(name) || this.#byName.get(name)?.value === value;
    const last = variableName(names.at(-1) ?? "secret");
    let name = names.map(variableName).find(isFree) ?? last;
    for (let number = 2; !isFree(name); number++) name = `${last}_${number}`;
    if (!this.#byName.has(name)) this.#byName.set(name, { origin, value });
    return `\${${name}}`;
  }
}
