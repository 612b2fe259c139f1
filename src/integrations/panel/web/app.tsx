import type { JSX } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import { AddNode } from "./add-node.tsx";
import { DeviceSheet } from "./device/sheet.tsx";
import { Doctor } from "./doctor.tsx";
import { Icon } from "./icons.tsx";
import { language, t } from "./language.ts";
import { DeviceList } from "./list.tsx";
import { useLive } from "./live.ts";
import { MapPage } from "./map/map.tsx";
import { Logs } from "./node/logs.tsx";
import { LostConnection } from "./parts.tsx";
import { SignIn } from "./sign-in.tsx";
import { recall, remember } from "./storage.ts";

const PAGES = { map: t("Map"), devices: t("Devices"), doctor: t("Doctor"), logs: t("Logs") };

export function App(): JSX.Element {
  const { connection, nodes, devices } = useLive();
  const page = usePage();
  const [openKey, setOpenKey] = useState<string>();
  const [adding, setAdding] = useState(false);
  const open = devices.get(openKey ?? "");
  const ready = connection !== "locked" && nodes.length > 0;
  // A device that was forgotten while it was open must not open by itself when it is plugged in again.
  useLayoutEffect(() => void (open || setOpenKey(undefined)), [open]);
  useLayoutEffect(() => void (ready || setAdding(false)), [ready]);

  return (
    <>
      <header class="top">
        <div class="brand">
          <img src="icon.svg" alt="" width="30" height="30" />
          <h1>Farplug</h1>
        </div>
        {ready && (
          <nav aria-label={t("Pages")}>
            {Object.entries(PAGES).map(([name, title]) => (
              <a key={name} href={`#${name}`} aria-current={name === page ? "page" : undefined}>
                {title}
              </a>
            ))}
          </nav>
        )}
        <div class="tools">
          <ThemeButton />
          {ready && nodes[0]?.role !== "devices" && (
            <button type="button" class="primary" onClick={() => setAdding(true)}>
              <Icon name="plus" /> {t("Add a node")}
            </button>
          )}
        </div>
      </header>
      <LostConnection />
      <main class={connection}>
        {connection === "locked" && <SignIn />}
        {ready && page === "map" && <MapPage onOpen={setOpenKey} onAddNode={() => setAdding(true)} />}
        {ready && page === "devices" && <DeviceList onOpen={setOpenKey} />}
        {ready && page === "doctor" && <Doctor />}
        {ready && page === "logs" && <Logs />}
        {ready && open && <DeviceSheet key={open.key} device={open} onClose={() => setOpenKey(undefined)} />}
        {ready && adding && <AddNode onClose={() => setAdding(false)} />}
      </main>
      {language !== "en" && (
        <footer class="faint translated">
          {t("A language model made this translation. Messages from the nodes stay in English.")}
        </footer>
      )}
    </>
  );
}

function usePage(): string {
  const read = (): string => (Object.hasOwn(PAGES, location.hash.slice(1)) ? location.hash.slice(1) : "map");
  const [page, setPage] = useState(read);
  useLayoutEffect(() => addEventListener("hashchange", () => setPage(read())), []);
  return page;
}

/** Follows the system until the user chooses otherwise. */
function ThemeButton(): JSX.Element {
  const [system] = useState(() => matchMedia("(prefers-color-scheme: dark)"));
  const read = (): boolean => (recall("theme") ? recall("theme") === "dark" : system.matches);
  const [dark, setDark] = useState(read);
  useLayoutEffect(() => system.addEventListener("change", () => setDark(read())), []);
  useLayoutEffect(() => void document.documentElement.classList.toggle("dark", dark), [dark]);
  function flip(): void {
    remember("theme", !dark === system.matches ? "" : dark ? "light" : "dark");
    setDark(read());
  }
  return (
    <button
      type="button"
      class="plain"
      aria-label={t("Dark theme")}
      title={t("Dark theme")}
      aria-pressed={dark}
      onClick={flip}
    >
      <Icon name="theme" />
    </button>
  );
}
