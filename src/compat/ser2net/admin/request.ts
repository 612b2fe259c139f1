import { parseTrees, type Tree } from "../file/yaml-tree.ts";

export type Request = { name: string; id?: string; parameters: string[] };

/** Reads `command: {name, id, parms}`. Undefined when the document is anything else. */
export function readRequest(document: string): Request | undefined {
  let trees: Tree[];
  try {
    trees = parseTrees(document, (line) => ({ file: "command", line }));
  } catch {
    return undefined;
  }
  const command = child(trees.at(-1), "command");
  const name = textOf(child(command, "name"));
  const list = child(command, "parms");
  const parameters = list?.kind === "list" ? list.items.map(textOf) : list ? [undefined] : [];
  if (!name || !parameters.every((parameter) => parameter !== undefined)) return undefined;
  return { name, id: textOf(child(command, "id")), parameters };
}

function child(tree: Tree | undefined, name: string): Tree | undefined {
  return tree?.kind === "map" ? tree.pairs.find(({ key }) => key.text === name)?.value : undefined;
}

function textOf(tree: Tree | undefined): string | undefined {
  return tree?.kind === "text" ? tree.value.text : undefined;
}
