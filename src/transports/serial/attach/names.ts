import type { FarplugNode } from "../../../devices/node.ts";
import type { AttachmentContext } from "../../../devices/transport.ts";
import type { SerialPlatform } from "../../../platform/serial.ts";
import { lookUntil } from "../../../util/wait.ts";
import { derivedSerial, type Identity, readIdentity } from "../identity.ts";

/** The link of a stick that has just left, or of this very port before a restart, takes a moment to go. */
const LEAVING_MS = 3000;

/** The by-id names that this machine's attached ports have. */
const namesInUse = new Set<string>();

export function holdName(name: string, signal: AbortSignal): void {
  if (!signal.aborted) namesInUse.add(name);
  signal.addEventListener("abort", () => namesInUse.delete(name), { once: true });
}

/**
 * The identity to plug in. Where its name is taken, the newcomer gets another serial number, and keeps it, so that the
 * order in which two sticks come after a reboot does not matter.
 */
export async function claimName(
  node: FarplugNode,
  platform: SerialPlatform,
  context: AttachmentContext,
  linkName: string,
): Promise<{ identity: Identity; lacks?: string }> {
  const { signal } = context;
  const renamed = node.store.section("serial_renamed");
  const asked = readIdentity(context.spec().details);
  const [wanted, asItself] = [platform.byIdLink(asked), `${linkName} itself`];
  const entry = asked.isOwn ? asItself : linkName;
  // Changing attach_as and back is how a user has a stick ask for its own name again.
  if (!asked.isOwn && renamed.get().includes(asItself)) renamed.keep(renamed.get().filter((each) => each !== asItself));
  if (!renamed.get().includes(entry)) {
    const isFree = !asked.isOwn || (await lookUntil(() => !platform.identify(wanted), LEAVING_MS, signal));
    signal.throwIfAborted();
    if (!isFree || namesInUse.has(wanted)) renamed.keep([...renamed.get(), entry]);
  }
  const identity = renamed.get().includes(entry) ? { ...asked, serial: derivedSerial(linkName) } : asked;
  holdName(platform.byIdLink(identity), signal);
  if (identity === asked || !asked.isOwn) return { identity };
  return {
    identity,
    lacks: `Another stick had the name ${wanted}, so this one has the serial number ${identity.serial}.`,
  };
}
