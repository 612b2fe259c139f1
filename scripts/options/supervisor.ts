// The options as the Supervisor wants them: `options` and `schema` in config.yaml, and a translation.
import { fieldsOf, mapFields, type Shape } from "./shape.ts";

/** Where the add-on differs from other installations. */
const IN_ADDON: Record<string, Shape> = {
  // The container's host name is an id that the Supervisor made up.
  node_name: { default: "homeassistant" },
  // The page comes through ingress, and on the host network 8099 is likely to be another add-on's.
  panel_port: { default: 0 },
  // Nothing outside /data outlives a restart.
  data_dir: { pattern: "^/data(/[\\w-]+)*$" },
};

function range(min?: number, max?: number): string {
  return min === undefined && max === undefined ? "" : `(${min ?? ""},${max ?? ""})`;
}

// Never `device(...)`: the Supervisor would refuse to start the add-on while that device is unplugged.
function scalar(shape: Shape): string {
  if (shape.enum) return `list(${shape.enum.join("|")})`;
  switch (shape.type) {
    case "boolean":
      return "bool";
    case "integer":
      return shape.minimum === 1 && shape.maximum === 65535 ? "port" : `int${range(shape.minimum, shape.maximum)}`;
    case "number":
      return `float${range(shape.minimum, shape.maximum)}`;
    case "string":
      if (shape.writeOnly) return "password";
      return shape.pattern ? `match(${shape.pattern})` : `str${range(shape.minLength, shape.maxLength)}`;
    default:
      throw new Error(`The Supervisor has no type for ${JSON.stringify(shape)}.`);
  }
}

function element(shape: Shape, required: boolean): unknown {
  if (shape.items) return [element(shape.items, required)];
  if (!shape.properties) return scalar(shape) + (required ? "" : "?");
  return mapFields(shape, (field, key) => element(field, !!shape.required?.includes(key)));
}

function defaultOf(shape: Shape): unknown {
  // The Supervisor lets neither a group nor a list of groups be absent.
  if (shape.properties) return mapFields(shape, defaultOf);
  return shape.default ?? (fieldsOf(shape).length > 0 ? [] : undefined);
}

export function addonOptions(schema: Shape): { options: unknown; schema: unknown } {
  const inAddon = { ...schema, properties: mapFields(schema, (field, key) => ({ ...field, ...IN_ADDON[key] })) };
  return { options: defaultOf(inAddon), schema: element(inAddon, true) };
}

export function english(shape: Shape): Record<string, unknown> {
  return mapFields(shape, (field) => ({
    name: field.title,
    description: field.description,
    ...(fieldsOf(field).length > 0 && { fields: english(field) }),
  }));
}
