/** The part of JSON Schema that the options use. */
export type Shape = {
  type?: string;
  title?: string;
  description?: string;
  default?: unknown;
  enum?: readonly unknown[];
  pattern?: string;
  writeOnly?: boolean;
  minimum?: number;
  maximum?: number;
  minLength?: number;
  maxLength?: number;
  items?: Shape;
  required?: readonly string[];
  properties?: Readonly<Record<string, Shape>>;
};

/** The keys of a group, or of each entry in a list of groups. */
export function fieldsOf(shape: Shape): [string, Shape][] {
  return Object.entries((shape.items ?? shape).properties ?? {});
}

export function mapFields<T>(shape: Shape, convert: (field: Shape, key: string) => T): Record<string, T> {
  return Object.fromEntries(fieldsOf(shape).map(([key, field]) => [key, convert(field, key)]));
}
