import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { EsphomeLogin } from "../../../../transports/serial/protocols/esphome/login.ts";
import { request } from "../api.ts";
import { useAction } from "../hooks.ts";
import { t } from "../language.ts";
import { Notice, Snippet } from "../parts.tsx";

/** The key is fetched only when it is asked for, so that no shared screen shows it by chance. */
export function EsphomeKey({ node }: { node: string }): JSX.Element {
  const [key, setKey] = useState<string>();
  const fetching = useAction();
  const show = (): Promise<void> => request<EsphomeLogin>(`nodes/${node}/esphome`).then((login) => setKey(login.key));
  if (key) return <Snippet title={t("Encryption key")} hint={t("Home Assistant asks for it once")} text={key} />;
  return (
    <>
      <button type="button" onClick={() => void fetching.run(show)}>
        {t("Show the encryption key")}
      </button>
      <Notice problem={fetching.problem} alert />
    </>
  );
}
