// Walks a value along its schema. A validator that compiles schemas, as Ajv does, took a third of a node's start.
import { isObject } from "../util/json.ts";

/** The part of JSON Schema that the options, the stored state and the methods use. */
export type Schema = {
  readonly type?: string | readonly string[];
  readonly enum?: readonly unknown[];
  readonly minimum?: number;
  readonly maximum?: number;
  readonly minLength?: number;
  readonly maxLength?: number;
  readonly pattern?: string;
  readonly format?: string;
  readonly maxItems?: number;
  readonly items?: Schema;
  readonly required?: readonly string[];
  readonly dependencies?: Readonly<Record<string, readonly string[]>>;
  readonly properties?: Readonly<Record<string, Schema>>;
  readonly additionalProperties?: Schema | false;
  readonly default?: unknown;
  readonly description?: string;
  readonly writeOnly?: boolean;
};

/** `value`, at `path`, breaks the `keyword` of `schema`. `key` is the property that it lacks, or must not have. */
export type Fault = {
  path: string[];
  keyword: keyof Schema;
  rule: string;
  schema: Schema;
  value: unknown;
  key?: string;
};

export type Formats = Record<string, { test(text: string): boolean }>;

const TYPES: Record<string, (value: unknown) => boolean> = {
  object: isObject,
  array: Array.isArray,
  string: (value) => typeof value === "string",
  boolean: (value) => typeof value === "boolean",
  number: Number.isFinite,
  integer: Number.isInteger,
  null: (value) => value === null,
};
const patterns = new Map<string, RegExp>();

/** What is wrong with `root`, up to `most` faults. */
export function faultsOf(rootSchema: Schema, root: unknown, most: number, formats: Formats = {}): Fault[] {
  const faults: Fault[] = [];
  const path: string[] = [];

  function check(schema: Schema, value: unknown): void {
    const fail: Fail = (keyword, rule, key) => {
      if (faults.length < most) faults.push({ path: [...path], keyword, rule, schema, value, key });
    };
    const { type, items } = schema;
    const isOfType = (name: string): boolean | undefined => TYPES[name]?.(value);
    if (type && !(typeof type === "string" ? isOfType(type) : type.some(isOfType))) fail("type", `must be ${type}`);
    else if (schema.enum?.includes(value) === false) fail("enum", `must be one of ${schema.enum.join(", ")}`);
    else if (typeof value === "number") checkNumber(schema, value, fail);
    else if (typeof value === "string") checkText(schema, value, formats, fail);
    else if (isObject(value)) checkObject(schema, value, fail);
    else if (Array.isArray(value)) {
      if (value.length > (schema.maxItems ?? Infinity))
        fail("maxItems", `must NOT have more than ${schema.maxItems} items`);
      if (items) for (const [index, item] of value.entries()) descend(String(index), items, item);
    }
  }

  function checkObject(schema: Schema, value: Record<string, unknown>, fail: Fail): void {
    const { required = [], properties = {}, dependencies = {}, additionalProperties: others } = schema;
    const lacks = (key: string): boolean => value[key] === undefined;
    for (const key of required) if (lacks(key)) fail("required", `must have required property '${key}'`, key);
    for (const key of others === undefined ? [] : Object.keys(value)) {
      if (Object.hasOwn(properties, key)) continue;
      if (others) descend(key, others, value[key]);
      else fail("additionalProperties", "must NOT have additional properties", key);
    }
    for (const [cause, keys] of Object.entries(dependencies)) {
      for (const key of lacks(cause) ? [] : keys.filter(lacks))
        fail("dependencies", `must have property ${key} when property ${cause} is present`, key);
    }
    for (const key in properties) if (!lacks(key)) descend(key, properties[key] as Schema, value[key]);
  }

  function descend(step: string, schema: Schema, value: unknown): void {
    if (faults.length >= most) return;
    path.push(step);
    check(schema, value);
    path.pop();
  }

  check(rootSchema, root);
  return faults;
}

type Fail = (keyword: keyof Schema, rule: string, key?: string) => void;

function checkNumber({ minimum = -Infinity, maximum = Infinity }: Schema, value: number, fail: Fail): void {
  if (value > maximum) fail("maximum", `must be <= ${maximum}`);
  else if (value < minimum) fail("minimum", `must be >= ${minimum}`);
}

function checkText(schema: Schema, text: string, formats: Formats, fail: Fail): void {
  const { minLength = 0, maxLength = Infinity, pattern, format } = schema;
  if (isLonger(text, maxLength)) fail("maxLength", `must NOT have more than ${maxLength} characters`);
  else if (!isLonger(text, minLength - 1)) fail("minLength", `must NOT have fewer than ${minLength} characters`);
  else if (pattern && !regExpOf(pattern).test(text)) fail("pattern", `must match pattern "${pattern}"`);
  else if (format && !formats[format]?.test(text)) fail("format", `must match format "${format}"`);
}

/** In code points, each of which takes one or two of a string's units. */
function isLonger(text: string, limit: number): boolean {
  return text.length > limit && (text.length > 2 * limit || [...text].length > limit);
}

function regExpOf(pattern: string): RegExp {
  const known = patterns.get(pattern) ?? new RegExp(pattern, "u");
  patterns.set(pattern, known);
  return known;
}
