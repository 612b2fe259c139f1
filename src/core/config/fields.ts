// The kinds of option. Each gives plain JSON Schema, from which the type of the options follows.
type Described = { title: string; description: string };

function kind<const Base extends object>(base: Base) {
  return <const More extends object = Record<never, never>>(title: string, description: string, more?: More) =>
    ({ title, description, ...base, ...more }) as unknown as Described & Omit<Base, keyof More> & More;
}

export const flag = kind({ type: "boolean" });
export const text = kind({ type: "string" });
export const integer = kind({ type: "integer" });
export const list = kind({ type: "array" });
/** 0 stands for none. */
export const port = kind({ type: "integer", minimum: 0, maximum: 65535 });
export const name = kind({ type: "string", minLength: 1, maxLength: 64 });

/** An item of a list, with no keys but these. `dependencies` has the keys that each cannot do without. */
export function entry<const Properties extends object, const Required extends readonly (keyof Properties)[]>(
  required: Required,
  properties: Properties,
  dependencies: Record<string, string[]> = {},
) {
  return {
    type: "object",
    additionalProperties: false,
    required,
    properties,
    ...({ dependencies } as object),
  } as const;
}
