import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { t } from "./language.ts";
import { live, signIn, tokenIn } from "./live.ts";
import { Notice, Prose } from "./parts.tsx";

export function SignIn(): JSX.Element {
  const [token, setToken] = useState("");
  function submit(event: Event): void {
    event.preventDefault();
    signIn(tokenIn(token) ?? token);
  }
  return (
    <form class="card sign-in" onSubmit={submit}>
      <h2>{t("This panel needs its token")}</h2>
      <p>
        <Prose
          text={t("Run `sudo farplug panel` on the node, and paste the address that it prints here, or its token.")}
        />
      </p>
      <label>
        {t("Token")}
        <input
          type="password"
          autocomplete="current-password"
          required
          onInput={({ currentTarget }) => setToken(currentTarget.value)}
        />
      </label>
      {live.tokenRefused && <Notice problem={{ message: t("The node did not accept the last token.") }} alert />}
      <button type="submit" class="primary">
        {t("Open the panel")}
      </button>
    </form>
  );
}
