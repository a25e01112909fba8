import { core } from "./001-core.js";
import type { Migration } from "./migration.js";

/** A migration's number is its place in this list, so new ones go at the end. */
export const MIGRATIONS: readonly Migration[] = [core];
