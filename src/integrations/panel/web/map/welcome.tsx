import type { JSX } from "preact";
import { plural, t } from "../language.ts";
import { type LiveDevice, live } from "../live.ts";

/** The way from an empty installation to a first device in use, with what is done ticked off. */
export function Welcome({ devices, onAddNode }: { devices: LiveDevice[]; onAddNode(): void }): JSX.Element {
  const [self, box] = live.nodes;
  const { length: found } = devices.filter(({ node_id, present }) => present && node_id !== self?.id);
  return (
    <section class="welcome" aria-labelledby="welcome">
      <h2 id="welcome">{t("Plug a device in there, use it here")}</h2>
      <ol>
        <li class={box ? "card done" : "card"}>
          <h3>{t("Add the box over there")}</h3>
          <p>
            {box
              ? t("{name} has joined.", { name: box.name })
              : t("A Raspberry Pi or another Linux box joins with one pasted line.")}
          </p>
          {!box && (
            <button type="button" class="primary" onClick={onAddNode}>
              {t("Get the line")}
            </button>
          )}
        </li>
        <li class={found ? "card done" : "card"}>
          <h3>{t("Plug something in")}</h3>
          <p>
            {found
              ? plural(
                  found,
                  "{count} device was found. It is listed below.",
                  "{count} devices were found. They are listed below.",
                )
              : t("A USB stick, a serial adapter or a remote control shows up below by itself.")}
          </p>
        </li>
        <li class="card">
          <h3>{t("Put it to use")}</h3>
          <p>
            {t("Press Use in Home Assistant beside a stick or an adapter. For any other device, switch on Attach.")}
          </p>
        </li>
      </ol>
    </section>
  );
}
