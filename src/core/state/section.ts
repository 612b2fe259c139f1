import type { Static, TSchema } from "@sinclair/typebox";

/** A part of the node's settings: administering nodes keep a copy, and a box that replaces this one takes it over. */
export function section<T extends TSchema>(schema: T, initial: Static<T>) {
  return { schema, initial };
}

/** What is true of this box alone, or a secret that a replaced box must not share with its heir. It is never copied. */
export function boxSection<T extends TSchema>(schema: T, initial: Static<T>) {
  return { schema, initial, ofBox: true };
}
