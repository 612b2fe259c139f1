import type { Static, TObject, TProperties, TSchema } from "@sinclair/typebox";
import * as Type from "@sinclair/typebox";
import { faultsOf, type Schema } from "./schema-check.ts";

/** Why `value` does not fit, if it does not. Properties that the schema does not name pass, as a later release's may. */
export function misfit(schema: TSchema, value: unknown): string | undefined {
  const [fault] = faultsOf(schema as Schema, value, 1);
  return fault && `${fault.path.join("/") || "it"} ${fault.rule}`;
}

export function fits<T extends TSchema>(schema: T, value: unknown): value is Static<T> {
  return misfit(schema, value) === undefined;
}

export const text = Type.String();
export const integer = Type.Integer();
export const flag = Type.Boolean();
export const nodeId = Type.String({ pattern: "^[\\w-]{1,64}$" });
export const listOf = Type.Array;
export const optional = Type.Optional;

export function object<T extends TProperties>(properties: T): TObject<T> {
  return Type.Object(properties);
}

export function recordOf<T extends TSchema>(value: T) {
  return Type.Unsafe<Record<string, Static<T>>>({ type: "object", additionalProperties: value });
}

export function oneOf<const T extends string>(values: readonly T[]) {
  return Type.Unsafe<T>({ enum: values });
}

/** A value of one of these JSON types, or of any. What else it must be is for its reader to say. */
export function some<T>(...types: string[]) {
  return Type.Unsafe<T>(types.length ? { type: types } : {});
}
