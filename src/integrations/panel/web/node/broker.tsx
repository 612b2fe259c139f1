import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { BrokerLogin } from "../../../../mesh/link.ts";
import { request } from "../api.ts";
import { useAction } from "../hooks.ts";
import { t } from "../language.ts";
import { Notice, Snippet } from "../parts.tsx";

export function EmbeddedBroker(): JSX.Element {
  const { run, busy, problem } = useAction();
  const [login, setLogin] = useState<BrokerLogin | null>(null);
  function show(path: string, method?: string): void {
    setLogin(null);
    void run(() => request<BrokerLogin | null>(path, method).then(setLogin));
  }
  function changePassword(): void {
    const question = t("Give the broker a new password? Home Assistant loses its connection until you enter it there.");
    if (confirm(question)) show("broker/password", "PUT");
  }
  return (
    <>
      <p class="faint">
        {t("This node runs its own broker. Enter its login in Home Assistant's MQTT integration.")}{" "}
        {t("The nodes that have joined follow a new password by themselves.")}
      </p>
      <div class="outcome">
        <button type="button" disabled={busy} onClick={() => show("broker/login")}>
          {t("Show the login")}
        </button>
        <button type="button" disabled={busy} onClick={changePassword}>
          {t("New password")}
        </button>
      </div>
      {login && <Login {...login} />}
      <Notice problem={problem} alert />
    </>
  );
}

/** Under the names that Home Assistant's form has for them. */
function Login({ url, username = "", password = "" }: BrokerLogin): JSX.Element {
  const [, host = url, port = ""] = /\/\/\[?(.*?)\]?:(\d+)\/?$/.exec(url) ?? [];
  return (
    <>
      <Snippet title={t("Broker")} hint={t("Choose the MQTT protocol 3.1.1.")} text={host} />
      <Snippet title={t("Port")} text={port} />
      <Snippet title={t("Username")} text={username} />
      <Snippet title={t("Password")} text={password} />
    </>
  );
}
