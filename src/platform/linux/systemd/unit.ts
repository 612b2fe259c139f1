export const UNIT_NAME = "farplug.service";
export const UNIT_FILE = `/etc/systemd/system/${UNIT_NAME}`;
/** There only during an update. It sorts before the file that "systemctl edit" writes, which therefore wins. */
export const TRIAL_FILE = `${UNIT_FILE}.d/50-update.conf`;

/** Where a .deb puts the unit and the program. */
export const PACKAGED_UNIT_FILE = `/usr/lib/systemd/system/${UNIT_NAME}`;
export const PACKAGED_PROGRAM = "/usr/lib/farplug/dist/farplug.js";

/** Tells a unit that we may replace or remove from one that its owner wrote. */
export const SIGNATURE = '# Written by "farplug service install". Make changes with "systemctl edit farplug".';

/** One word of a command, as systemd.service(5) wants it: `%` and `$` would otherwise be expanded. */
function word(text: string, index: number): string {
  const escaped = [...text].map((character) => {
    if (character < " ") return `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`;
    if (character === '"' || character === "\\") return `\\${character}`;
    // Variables are not expanded in the program's own path.
    return character === "%" || (character === "$" && index > 0) ? character.repeat(2) : character;
  });
  return /^[\w./-]+$/.test(text) ? text : `"${escaped.join("")}"`;
}

export function commandLine(words: string[]): string {
  return words.map(word).join(" ");
}

/** The unit that runs `program` (Node and the script) with `flags`. */
export function unitText(program: string[], flags: string[]): string {
  return `${SIGNATURE}\n${sections(program, flags)}`;
}

export function packagedUnitText(): string {
  const text = sections(["/usr/bin/node", PACKAGED_PROGRAM], []);
  return text.replace("After=", "Documentation=man:farplug(1)\nAfter=");
}

function sections(program: string[], flags: string[]): string {
  const command = (name: string): string => commandLine([...program, name, ...flags]);
  return `[Unit]
Description=Farplug: USB, serial and input devices over the network
After=network.target
StartLimitIntervalSec=0

[Service]
Type=exec
ExecStart=${command("run")}
ExecReload=${command("reload")}
Restart=always
RestartSec=3
TimeoutStopSec=15
NotifyAccess=main
FileDescriptorStoreMax=512
SyslogIdentifier=farplug
NoNewPrivileges=yes

[Install]
WantedBy=multi-user.target
`;
}
