import { isObject } from "../../util/json.ts";
import type { Schema } from "../schema-check.ts";

/**
 * Reads values as the types that the schema asks for, and fills in its defaults. Files are parsed as text throughout,
 * because YAML's own guesses would turn the serial number 0001 into 1. What does not fit is left for the check to refuse.
 */
export function coerce(shape: Schema | undefined, value: unknown): unknown {
  if (shape?.type === "array") {
    return (Array.isArray(value) ? value : [value]).map((item) => coerce(shape.items, item));
  }
  if (shape?.type === "object" && isObject(value)) {
    const entries = Object.entries(value).flatMap(([key, item]) => {
      const property = propertyOf(shape, key);
      return property && isBlank(item) ? [] : [[key, coerce(property, item)]];
    });
    const coerced = Object.fromEntries(entries);
    for (const [key, { default: usual }] of Object.entries(shape.properties ?? {})) {
      if (usual !== undefined) coerced[key] ??= coerce(shape.properties?.[key], usual);
    }
    return coerced;
  }
  if (!shape || typeof value === "object") return value;
  return coerceScalar(shape, String(value));
}

export function propertyOf(shape: Schema | undefined, key: string): Schema | undefined {
  return shape?.properties && Object.hasOwn(shape.properties, key) ? shape.properties[key] : undefined;
}

/** A key with nothing after it counts as not set. */
function isBlank(value: unknown): boolean {
  return value === undefined || value === null || value === "";
}

function coerceScalar(shape: Schema, raw: string): unknown {
  const text = raw.trim();
  const choice = shape.enum?.find((candidate) => String(candidate).toLowerCase() === text.toLowerCase());
  if (choice !== undefined) return choice;
  if (shape.type === "boolean") return readBoolean(text) ?? text;
  if (shape.type === "integer") return /^([-+]?\d+(\.0)?|0x[\da-f]+)$/i.test(text) ? Number(text) : text;
  if (shape.type === "number") return /^[-+]?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
  // A password may really end in a space; a key of fixed form may not.
  return shape.writeOnly && !("pattern" in shape) ? raw : text;
}

function readBoolean(text: string): boolean | undefined {
  if (/^(true|yes|on|1)$/i.test(text)) return true;
  return /^(false|no|off|0)$/i.test(text) ? false : undefined;
}
