import type { FarplugNode } from "../../devices/node.ts";
import type { JsonObject } from "../../util/json.ts";
import { Problem } from "../../util/problem.ts";
import type { Session } from "../mqtt/session.ts";
import { nodeTopics } from "../mqtt/topics.ts";
import type { UpdateStatus } from "../updates/status.ts";
import type { Component } from "./entities.ts";

const INSTALL = "install";
/** Home Assistant cuts a summary off there. */
const MAX_SUMMARY = 255;

export function updateTopics(node: string): { state: string; install: string } {
  const state = nodeTopics(node).all.replace("#", "update");
  return { state, install: `${state}/${INSTALL}` };
}

/** Without a command topic, Home Assistant shows the new version but no button. */
export function updateComponent(node: string, { instead }: UpdateStatus): Component {
  const topics = updateTopics(node);
  const button = instead ? {} : { command_topic: topics.install, payload_install: INSTALL };
  return { platform: "update", name: "Update", title: "Farplug", state_topic: topics.state, ...button };
}

export function updateState({ installed, latest, instead, failure, percent }: UpdateStatus): JsonObject {
  const note = failure ?? instead;
  return {
    installed_version: installed,
    latest_version: latest === installed ? latest : seenAsNewer(latest, installed),
    release_summary: note ? `${note.message} ${note.cure}`.slice(0, MAX_SUMMARY) : "",
    in_progress: percent !== undefined,
    update_percentage: percent ?? null,
  };
}

/** Home Assistant ignores what follows a `+`. A version in a form that it cannot compare counts as newer. */
function seenAsNewer(latest: string, installed: string): string {
  const [release, build] = latest.split("+");
  return release === installed.split("+")[0] ? `${release} (${build})` : latest;
}

/** Tells `show` of the node's status until the session ends, and lets the entity's button begin an update. */
export function followUpdates(
  { id, methods, log }: Pick<FarplugNode, "id" | "methods" | "log">,
  session: Session,
  show: (status: UpdateStatus) => void,
): void {
  if (!methods.serves("local", "update.watch")) return;
  const { install } = updateTopics(id);
  let asking = false;
  void methods.call("update.watch", {}, { signal: session.signal, send: (item) => show(item as UpdateStatus) });
  void session.subscribe(install, ({ payload, retained }) => {
    if (asking) return;
    if (retained || !payload.equals(Buffer.from(INSTALL))) {
      return log.warning(`Ignored a message on ${install}. Send "${INSTALL}", without the retain flag.`);
    }
    asking = true;
    void methods
      .call("update.install", {})
      .catch((error) => log.warning(`Refused the command on ${install}: ${Problem.from(error).text}`))
      .finally(() => {
        asking = false;
      });
  });
}
