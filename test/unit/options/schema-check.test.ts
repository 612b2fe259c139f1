import { Ajv } from "ajv";
import fc from "fast-check";
import { expect, test } from "vitest";
import { optionsSchema } from "../../../src/core/config/schema.ts";
import { METHODS } from "../../../src/core/rpc/map.ts";
import { faultsOf, type Schema } from "../../../src/core/schema-check.ts";
import { SECTIONS } from "../../../src/core/state/schema.ts";

const SCHEMAS = [
  optionsSchema,
  optionsSchema.properties.serial_ports.items,
  ...Object.values(SECTIONS).map(({ schema }) => schema),
  ...Object.values(METHODS).map(({ params }) => params),
] as Schema[];
const HAS_DOT = { test: (text) => text.includes(".") };

/** Values of about the right shape, at and just past each limit. */
function near(schema: Schema): fc.Arbitrary<unknown> {
  const { properties, items, additionalProperties: others, minimum = 0, maximum = 1, maxLength = 1 } = schema;
  const texts = ["a", "😀"].flatMap((one) => [one.repeat(maxLength), one.repeat(maxLength + 1)]);
  const numbers = [minimum - 1, minimum, maximum, maximum + 1, 0.5];
  const any = fc.constantFrom(
    null,
    true,
    [],
    { x: 1 },
    "",
    "1.2",
    "5a".repeat(32),
    ...texts,
    ...numbers,
    ...(schema.enum ?? []),
  );
  const fields = Object.entries(properties ?? {}).map(([key, property]) => [key, near(property)]);
  const shaped =
    (properties && fc.record(Object.fromEntries(fields), { requiredKeys: [] })) ||
    (items && fc.array(near(items), { maxLength: 2 })) ||
    (others && fc.dictionary(fc.constantFrom("a", "b"), near(others)));
  return shaped ? fc.oneof({ arbitrary: shaped, weight: 5 }, any) : any;
}

test("every schema finds fault with the same places as under Ajv", () => {
  const formats = { "ip-address": HAS_DOT, "ip-range": HAS_DOT };
  const ajvFormats = { "ip-address": HAS_DOT.test, "ip-range": HAS_DOT.test };
  const ajv = new Ajv({ allErrors: true, allowUnionTypes: true, formats: ajvFormats });
  for (const schema of SCHEMAS) {
    const validate = ajv.compile(schema);
    for (const value of fc.sample(near(schema), { numRuns: 40, seed: 1 })) {
      validate(value);
      const theirs = (validate.errors ?? []).map(({ instancePath, keyword }) => [instancePath.slice(1), keyword]);
      const ours = faultsOf(schema, value, Infinity, formats).map(({ path, keyword }) => [path.join("/"), keyword]);
      expect(new Set(ours.map(([path]) => path))).toEqual(new Set(theirs.map(([path]) => path)));
      expect(theirs.map(String)).toEqual(expect.arrayContaining(ours.map(String)));
    }
  }
});

test("no schema has a keyword that the check would pass over", () => {
  const checked = "type enum minimum maximum minLength maxLength pattern format maxItems items required dependencies";
  const known = `${checked} properties additionalProperties default title description writeOnly`.split(" ");
  const all = [...SCHEMAS];
  for (const { properties = {}, items, additionalProperties } of all)
    all.push(...Object.values(properties), ...[items, additionalProperties].flatMap((one) => one || []));
  expect(all.flatMap(Object.keys).filter((keyword) => !known.includes(keyword))).toEqual([]);
});

test("a list past its limit is a fault, and the search ends at the number asked for", () => {
  const schema = { type: "array", maxItems: 2, items: { type: "string" } };
  expect(faultsOf(schema, ["a", "b"], 2)).toEqual([]);
  expect(faultsOf(schema, [1, 2, 3], 2).map(({ rule }) => rule)).toEqual([
    "must NOT have more than 2 items",
    "must be string",
  ]);
});
