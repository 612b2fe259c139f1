import { type ComponentChildren, createContext, type JSX } from "preact";
import { useContext, useLayoutEffect, useState } from "preact/hooks";
import { t } from "../language.ts";
import { type LiveDevice, useLive } from "../live.ts";
import { Guide } from "./guide.tsx";
import { type Program, recognise, suffixesOf } from "./plan.ts";

const KINDS: Record<Program, string> = {
  zha: t("Zigbee radio"),
  zigbee2mqtt: t("Zigbee radio"),
  zwave: t("Z-Wave radio"),
  thread: t("Thread radio"),
  dsmr: t("Smart meter cable"),
  modbus: t("Modbus adapter"),
};

const OpenGuide = createContext<(key: string) => void>(() => {});

/** Holds the guide above the pages, since a row may leave its list when its device is switched on. */
export function Guided({ children }: { children: ComponentChildren }): JSX.Element {
  const { devices, connection } = useLive();
  const [key, setKey] = useState<string>();
  const device = connection === "locked" ? undefined : devices.get(key ?? "");
  // It must not open, and act, by itself when the device returns.
  useLayoutEffect(() => void (device || setKey(undefined)), [device]);
  return (
    <OpenGuide.Provider value={setKey}>
      {children}
      {device && <Guide key={key} device={device} onClose={() => setKey(undefined)} />}
    </OpenGuide.Provider>
  );
}

/** What a serial device has been recognised as, and the button that leads on from there. */
export function GuideOffer({ device, disabled }: { device: LiveDevice; disabled: boolean }): JSX.Element | null {
  const open = useContext(OpenGuide);
  const programs = suffixesOf(device).map((suffix) => recognise({ device, suffix }));
  if (!programs.length) return null;
  const kinds = new Set(programs.map((program) => (program ? KINDS[program] : t("Serial port"))));
  const label = t("Use in Home Assistant");
  return (
    <p class="offer">
      <span class="faint">{[...kinds].join(", ")}</span>
      <button
        type="button"
        aria-haspopup="dialog"
        aria-label={`${label}: ${device.name}`}
        disabled={disabled}
        onClick={() => open(device.key)}
      >
        {label}
      </button>
    </p>
  );
}
