import type { JSX } from "preact";

/** Outlines on a 24-unit grid. */
const PATHS = {
  serial:
    "M4 7h16a1 1 0 0 1 1 1.2l-1.5 7.2a2 2 0 0 1-2 1.6h-11a2 2 0 0 1-2-1.6L3 8.2A1 1 0 0 1 4 7zM8 10.5h0M12 10.5h0M16 10.5h0M10 13.7h0M14 13.7h0",
  usb: "M9 9V3h6v6M7 9h10v9a3 3 0 0 1-3 3h-4a3 3 0 0 1-3-3zM12 13v4",
  keyboard:
    "M4 6h16a2 2 0 0 1 2 2v8a2 2 0 0 1-2 2H4a2 2 0 0 1-2-2V8a2 2 0 0 1 2-2zM6 10h0M10 10h0M14 10h0M18 10h0M8 14h8",
  joystick: "M7 7h10c3 0 4 3 5 9c0 3-3 3-4 2l-2-3H8l-2 3c-1 1-4 1-4-2c1-6 2-9 5-9zM6 11h4M8 9v4M15 10h0M17 12h0",
  input:
    "M10 2h4a3 3 0 0 1 3 3v14a3 3 0 0 1-3 3h-4a3 3 0 0 1-3-3V5a3 3 0 0 1 3-3zM12 6a2 2 0 1 0 0 4a2 2 0 0 0 0-4M12 14h0M12 18h0",
  disk: "M3 13l3-8h12l3 8v5a1 1 0 0 1-1 1H4a1 1 0 0 1-1-1zM3 13h18M7 16h0M10 16h0",
  hub: "M12 3v15M5 18v-7h14v7M3 20h4M10 20h4M17 20h4",
  node: "M5 4h14a2 2 0 0 1 2 2v12a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2V6a2 2 0 0 1 2-2zM3 12h18M7 8h0M7 16h0M13 8h4M13 16h4",
  home: "M3 11l9-8l9 8M5 10v10h5v-6h4v6h5V10",
  network: "M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18M3 12h18M12 3c-5 5-5 13 0 18c5-5 5-13 0-18",
  plus: "M12 5v14M5 12h14",
  close: "M6 6l12 12M18 6L6 18",
  copy: "M9 9h11v11H9zM5 15H4V4h11v1",
  pencil: "M4 20l1-4L16 5l3 3L8 19zM14 7l3 3",
  settings: "M4 7h9M17 7h3M15 4v6M4 17h3M11 17h9M9 14v6",
  theme: "M20 14A8 8 0 1 1 10 4a7 7 0 0 0 10 10",
  search: "M11 4a7 7 0 1 0 0 14a7 7 0 0 0 0-14M16 16l5 5",
  ok: "M5 13l4 4L19 7",
  note: "M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18M12 11v5M12 8h0",
  warning: "M12 4l10 16H2zM12 10v4M12 17h0",
  failure: "M12 3a9 9 0 1 0 0 18a9 9 0 0 0 0-18M9 9l6 6M15 9l-6 6",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): JSX.Element {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
