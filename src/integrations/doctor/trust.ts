// Judges how far the nodes trust each other and the broker.
import type { NodeRow } from "../../mesh/methods.ts";
import { type Finding, fine, note } from "./check.ts";

export type Trust = { nodes: NodeRow[]; fixedKey: boolean; shareConsent: boolean };

export function trustFindings({ nodes: [self, ...peers], fixedKey, shareConsent }: Trust): Finding[] {
  const released = peers.filter(({ identity, link }) => !identity && link === "up").map(({ label }) => label);
  const findings: Finding[] = [];
  if (self?.role === "devices") {
    findings.push(
      fine("Role", "This box has joined as devices only: it offers its devices, and takes what is sent to it."),
    );
  }
  if (released.length) {
    const message = `Whoever has the mesh key can pose as ${released.join(" or ")}, which has no key pair of its own.`;
    const cure =
      "Update Farplug there. It then proves its id, hears of removals and new broker logins even if it was off, " +
      "and links to devices-only boxes.";
    findings.push(note("Identity", message, cure));
  }
  if (fixedKey) {
    const message =
      "With the mesh_key option, whoever has that key is trusted, and a removed box can return under a new id.";
    const cure =
      "Take the option away on every node, and reload; they keep the key. Remove can then shut a box out for good.";
    findings.push(note("Mesh key", message, cure));
  }
  const open = "Anyone who can publish on the broker can share a disk, a keyboard or a network adapter.";
  findings.push(
    shareConsent
      ? fine("Sharing", "Only an administrator can share a disk, a keyboard or a network adapter.")
      : note("Sharing", open, "Turn on share_consent on one node that administers; it counts for all."),
  );
  return findings;
}
