import { fieldsOf, type Shape } from "./shape.ts";

function valuesOf(shape: Shape): string {
  if (shape.enum) return shape.enum.map((value) => `\`${value}\``).join(", ");
  if (shape.items) return shape.items.properties ? "list" : `list of ${valuesOf(shape.items)}`;
  if (shape.properties) return "group";
  if (shape.type === "boolean") return "`true`, `false`";
  if (shape.type === "string") return shape.writeOnly ? "secret" : "text";
  return shape.minimum === undefined || shape.maximum === undefined ? "number" : `${shape.minimum} to ${shape.maximum}`;
}

function row(key: string, field: Shape, path: string, required: boolean): string {
  const name = fieldsOf(field).length > 0 ? `[\`${key}\`](#${path.replaceAll(".", "")})` : `\`${key}\``;
  const words = [
    field.title && `**${field.title}**.`,
    required && "Required.",
    field.description?.replace(/[|*<]/g, "\\$&"),
  ];
  if (field.default !== undefined && String(field.default) !== "") words.push(`Default: \`${field.default}\`.`);
  return `| ${name} | ${valuesOf(field)} | ${words.filter(Boolean).join(" ")} |`;
}

/** A Markdown table of the options, then one for each group in them. */
export function tables(shape: Shape, path = ""): string {
  const pathOf = (key: string) => (path ? `${path}.${key}` : key);
  const { required = [] } = shape.items ?? shape;
  const rows = fieldsOf(shape).map(([key, field]) => row(key, field, pathOf(key), required.includes(key)));
  const groups = fieldsOf(shape).filter(([, field]) => fieldsOf(field).length > 0);
  return [
    `## ${path ? `\`${path}\`` : "All options"}\n`,
    `| Key | Values | Meaning |\n|---|---|---|\n${rows.join("\n")}\n`,
    ...groups.map(([key, field]) => tables(field, pathOf(key))),
  ].join("\n");
}
