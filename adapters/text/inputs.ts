import * as z from "zod";

/** Free text, which is kept exactly as it is given. */
export function prose(maxLength: number): z.ZodString {
  return z
    .string()
    .min(1, { error: "must not be empty", abort: true })
    .max(maxLength)
    .refine((text) => text.trim() !== "", "must not be blank");
}

/** Models often send `null` for an argument that they mean to leave out. */
export function optional<Value>(schema: z.ZodType<Value>): z.ZodOptional<z.ZodType<Value | undefined>> {
  return schema
    .nullable()
    .transform((given) => given ?? undefined)
    .optional();
}

/** A time in the one form that is stored, which sorts as text. */
export const timestamp = z.iso.datetime({ offset: true }).transform((given) => new Date(given).toISOString());
