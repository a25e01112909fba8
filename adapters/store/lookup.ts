import type { Engine } from "./engine.js";

/** Reads the rows of several ids at once. `sqlFor` is given the list of placeholders. */
export function lookUpByIds<Row>(
  engine: Engine,
  sqlFor: (placeholders: string) => string,
): (ids: readonly string[]) => Promise<Row[]> {
  const statements = new Map<number, string>();
  return (ids) => {
    // Padding to a power of two keeps the prepared statements few.
    const size = 2 ** Math.ceil(Math.log2(ids.length));
    const parameters: (string | null)[] = [...ids];
    while (parameters.length < size) parameters.push(null);
    const sql = statements.get(size) ?? sqlFor(parameters.map((_, index) => `$${index + 1}`).join(", "));
    statements.set(size, sql);
    return engine.lookUp<Row>({ sql, parameters });
  };
}
