import type { JSX, TargetedSubmitEvent } from "preact";
import { useState } from "preact/hooks";
import type { PanelNode } from "../../shapes.ts";
import { request } from "../api.ts";
import { useAction } from "../hooks.ts";
import { t } from "../language.ts";
import { Notice } from "../parts.tsx";
import { Remotes } from "../remotes.tsx";

/** Adds a server by its address, beside those that the node has or hears of. */
export function SerialServers({ node }: { node: PanelNode }): JSX.Element {
  const { run, busy, problem } = useAction();
  const [additions, setAdditions] = useState(0);

  async function add(form: HTMLFormElement): Promise<void> {
    const typed = (field: string): string => String(new FormData(form).get(field)).trim();
    await request(`nodes/${node.id}/remotes`, "POST", { url: typed("url"), name: typed("name") || undefined });
    form.reset();
    setAdditions(additions + 1);
  }
  function submit(event: TargetedSubmitEvent<HTMLFormElement>): void {
    event.preventDefault();
    void run(() => add(event.currentTarget));
  }

  return (
    <>
      <p class="faint">
        {t(
          "Add a network coordinator, an ESPHome device or another serial server. Its ports become devices of {name}.",
          {
            name: node.name,
          },
        )}
      </p>
      <form onSubmit={submit}>
        <label>
          {t("Address")}
          <input type="text" name="url" required inputMode="url" autoComplete="off" autoCapitalize="off" />
          <span class="faint">tcp://HOST:PORT · rfc2217://HOST:PORT · esphome://HOST/?key=KEY</span>
        </label>
        <label>
          {t("Name (optional)")}
          <input type="text" name="name" autoComplete="off" />
        </label>
        <button type="submit" class="primary" disabled={busy}>
          {t("Add the server")}
        </button>
      </form>
      <Notice problem={problem} alert />
      <Remotes key={additions} node={node.id} />
    </>
  );
}
