import type { JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import type { ShutOut } from "../../../../mesh/link.ts";
import { printable } from "../../../../util/text.ts";
import type { Snapshot } from "../../../upkeep/snapshot.ts";
import type { PanelNode } from "../../shapes.ts";
import { request, requestFile } from "../api.ts";
import { useAction } from "../hooks.ts";
import { language, t } from "../language.ts";
import { Notice } from "../parts.tsx";
import { Problem } from "../problem.ts";

const MAX_MIB = 16;

type Origin = Pick<Snapshot, "id" | "name" | "taken">;

export function Backup({ node }: { node: PanelNode }): JSX.Element {
  const { run, busy, problem } = useAction();
  const [restored, setRestored] = useState(false);
  const chooser = useRef<HTMLInputElement>(null);

  async function restore(file: File): Promise<void> {
    if (!confirm(questionFor(node, await originOf(file)))) return;
    const { warnings } = await request<ShutOut>("restore", "POST", file);
    setRestored(true);
    // This sheet closes if the box becomes another node.
    if (warnings.length) alert(warnings.join("\n\n"));
  }
  function start(work: () => Promise<void>): void {
    setRestored(false);
    void run(work);
  }
  function take(input: HTMLInputElement): void {
    const file = input.files?.[0];
    // Otherwise choosing the same file again would be no change.
    input.value = "";
    if (file) start(() => restore(file));
  }

  return (
    <>
      <p class="faint">
        {t("A backup has this node's settings and keys, and its copies of the other nodes' settings.")}{" "}
        {t("Keep it as you would a password.")} {t("A file of up to {size} MiB can be restored.", { size: MAX_MIB })}
      </p>
      <div class="outcome">
        <button type="button" disabled={busy} onClick={() => start(() => download(node))}>
          {t("Download a backup")}
        </button>
        <button type="button" disabled={busy} onClick={() => chooser.current?.click()}>
          {t("Restore a backup")}
        </button>
        <input type="file" hidden ref={chooser} onChange={({ currentTarget }) => take(currentTarget)} />
      </div>
      {restored && <p role="status">{t("The backup has been restored.")}</p>}
      <Notice problem={problem} alert />
    </>
  );
}

async function download({ name }: PanelNode): Promise<void> {
  const href = URL.createObjectURL(await requestFile("backup"));
  const day = new Date().toISOString().slice(0, 10);
  Object.assign(document.createElement("a"), { href, download: `farplug-${name}-${day}.backup` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Reads enough to ask the user. The node checks the rest. */
async function originOf(file: File): Promise<Origin> {
  const cure = t("Nothing was changed. Choose a backup as Farplug wrote it.");
  if (file.size > MAX_MIB * 1024 * 1024) {
    throw new Problem("request-too-large", t("This file is larger than {size} MiB.", { size: MAX_MIB }), cure);
  }
  try {
    const { id, name, taken }: Origin = JSON.parse(await file.text()).content.node;
    return { id, name: printable(name), taken: new Date(taken).toLocaleString(language) };
  } catch {
    throw new Problem("bad-backup", t("This is no backup of Farplug, or it is damaged."), cure);
  }
}

function questionFor(node: PanelNode, { id, name, taken }: Origin): string {
  const outcome =
    id === node.id
      ? t("Its settings go back to how they were then, and its devices pause for some seconds.")
      : t("This box stops being {own} and becomes {name}. The panel may ask you to sign in again.", {
          own: node.name,
          name,
        });
  return `${t("Restore the backup of {name} from {taken}?", { name, taken })}\n\n${outcome}`;
}
