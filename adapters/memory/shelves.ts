import type { MemoryScope } from "./payloads.js";
import type { Memory } from "./tables.js";

/** Where an item is kept. `focus` is empty unless the scope is `focus`. */
export interface Place {
  readonly project: string;
  readonly scope: MemoryScope;
  readonly focus: string;
}

export interface Shelf extends Place {
  readonly id: number;
}

export const GLOBAL_TIER = 0;

export function placeOf(project: string, scope: MemoryScope, focus = ""): Place {
  return { project, scope, focus: scope === "focus" ? focus : "" };
}

export function tierOf(shelf: Shelf): number {
  return shelf.scope === "global" ? GLOBAL_TIER : shelf.id;
}

export function findShelf(db: Memory, { project, scope, focus }: Place): Promise<Shelf | undefined> {
  return db.tables
    .selectFrom("memory_shelves")
    .selectAll()
    .where((where) => where.and({ project, scope, focus }))
    .executeTakeFirst();
}

export async function ensureShelf(db: Memory, place: Place): Promise<Shelf> {
  const found = await findShelf(db, place);
  return found ?? db.tables.insertInto("memory_shelves").values(place).returningAll().executeTakeFirstOrThrow();
}

export interface Resolution {
  readonly state: "resolved" | "uncertain" | "unresolved";
  readonly project?: Shelf;
  readonly focus?: Shelf;
}

export async function resolve(db: Memory, projectId?: string, focusName?: string): Promise<Resolution> {
  if (projectId === undefined) return { state: "unresolved" };
  const project = await findShelf(db, placeOf(projectId, "project"));
  if (!project) return { state: "uncertain" };
  if (focusName === undefined) return { state: "resolved", project };
  const focus = await findShelf(db, placeOf(projectId, "focus", focusName));
  return { state: focus ? "resolved" : "uncertain", project, focus };
}
