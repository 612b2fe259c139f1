import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { RemoteRow } from "../../../transports/serial/remote/methods.ts";
import type { Suggestion } from "../../../transports/serial/remote/nearby.ts";
import { request } from "./api.ts";
import { useAction, useFetched } from "./hooks.ts";
import { t } from "./language.ts";
import { Notice } from "./parts.tsx";
import "./styles/remotes.css";

const KINDS = { esphome: t("ESPHome device"), coordinator: t("Network coordinator") };

type RowProps<T> = { path: string; row: T; onDone(): void };

/** The serial servers that announce themselves on a node's network, and those that have been added from among them. */
export function Remotes({ node }: { node: string }): JSX.Element | null {
  const [changes, setChanges] = useState(0);
  const path = `nodes/${node}/remotes`;
  const { value: listed = [] } = useFetched<RemoteRow[]>(path, changes);
  const { value: found = [] } = useFetched<Suggestion[]>(`nodes/${node}/nearby`, changes);
  const added = listed.filter((row) => row.added);
  const nearby = found.filter(({ url }) => !listed.some((row) => row.url === url));
  const onDone = (): void => setChanges(changes + 1);
  if (added.length + nearby.length === 0) return null;
  return (
    <section class="card remotes" aria-label={t("On your network")}>
      <h2>{t("On your network")}</h2>
      <ul>
        {added.map((row) => (
          <Added key={row.url} path={path} row={row} onDone={onDone} />
        ))}
        {nearby.map((row) => (
          <Nearby key={row.url} path={path} row={row} onDone={onDone} />
        ))}
      </ul>
    </section>
  );
}

function Nearby({ path, row: { kind, name, url, needs_key }, onDone }: RowProps<Suggestion>): JSX.Element {
  const adding = useAction();
  const [key, setKey] = useState("");
  function add(event: Event): void {
    event.preventDefault();
    const address = needs_key ? `${url}/?key=${encodeURIComponent(key.trim())}` : url;
    void adding.run(() => request(path, "POST", { url: address, name })).then((taken) => taken && onDone());
  }
  return (
    <li>
      <form onSubmit={add}>
        <p>
          <strong>{name}</strong> <span class="faint">{`${KINDS[kind]} · ${url}`}</span>
        </p>
        {needs_key && (
          <input
            type="password"
            required
            autoComplete="off"
            aria-label={t("Encryption key of {name}", { name })}
            placeholder={t("Encryption key")}
            onInput={({ currentTarget }) => setKey(currentTarget.value)}
          />
        )}
        <button type="submit" aria-label={t("Add {name}", { name })} disabled={adding.busy}>
          {t("Add")}
        </button>
      </form>
      <Notice problem={adding.problem} alert />
    </li>
  );
}

function Added({ path, row: { url, name = url }, onDone }: RowProps<RemoteRow>): JSX.Element {
  const removing = useAction();
  function remove(event: Event): void {
    event.preventDefault();
    if (!confirm(t("Remove {name}, with its entities?", { name }))) return;
    void removing.run(() => request(`${path}/${encodeURIComponent(url)}`, "DELETE")).then(onDone);
  }
  return (
    <li>
      <form onSubmit={remove}>
        <p>
          <strong>{name}</strong>{" "}
          <span class="faint">
            {t("Added")} · {url}
          </span>
        </p>
        <button type="submit" aria-label={t("Remove {name}", { name })}>
          {t("Remove")}
        </button>
      </form>
      <Notice problem={removing.problem} alert />
    </li>
  );
}
