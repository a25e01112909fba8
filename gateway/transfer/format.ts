/** The first line of an export. */
export const HEADER = { type: "scopegate-export", version: 1 } as const;

/** The last line, without which a file was cut short. */
export const END = { type: "end" } as const;
