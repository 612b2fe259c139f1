import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Role } from "../../../mesh/link.ts";
import { pause } from "../../../util/wait.ts";
import type { InvitationLines, InvitationStatus } from "../shapes.ts";
import { request } from "./api.ts";
import { useAction, useTask } from "./hooks.ts";
import { Icon } from "./icons.tsx";
import { t } from "./language.ts";
import { live } from "./live.ts";
import { Choices, Dialog, Notice, Snippet } from "./parts.tsx";

const LOOK_MS = 1000;
const ROLES: [Role, string][] = [
  ["admin", t("Administer")],
  ["devices", t("Devices only")],
];
const ROLE_HINTS: Record<Role, string> = {
  admin: t("It can do everything on every node, as this one can."),
  devices: t("It offers its own devices and takes what is sent to it. Choose this for a box that others can get at."),
};

/** An invitation that was made by `farplug invite` has no lines. */
type Invitation = InvitationStatus & { offer?: InvitationLines };

const create = (role?: Role): Promise<unknown> => request("invitation", "POST", { role });

/** A node has one invitation at a time, so a new one would end the line that somebody has just copied. */
async function createUnlessOpen(): Promise<void> {
  if (!(await request<Invitation>("invitation")).open) await create();
}

export function AddNode({ onClose }: { onClose(): void }): JSX.Element {
  const { run, busy, problem } = useAction();
  const [invited, setInvited] = useState(false);
  const lost = live.connection === "lost";
  const invitation = useInvitation(invited && !busy && !lost);
  const offer = invitation?.offer;
  const invite = (how: () => Promise<unknown>): void => void run(() => how().then(() => setInvited(true)));
  const cancel = (): void => void run(() => request("invitation", "DELETE"));
  useEffect(() => invite(createUnlessOpen), []);

  const foot = (
    <div class="outcome">
      <p role="status">
        {lost && t("The line is shown only while the node answers.")}
        {!lost && busy && !invited && t("Packing Farplug for the new box…")}
        {invitation && <Progress invitation={invitation} />}
      </p>
      {offer && (
        <button type="button" onClick={cancel}>
          {t("Cancel the invitation")}
        </button>
      )}
      {invitation && !offer && (
        <button type="button" onClick={() => invite(invitation.open ? create : createUnlessOpen)}>
          {invitation.open ? t("End it, and get a line") : t("Invite another box")}
        </button>
      )}
      {!invited && !busy && !lost && (
        <button type="button" onClick={() => invite(createUnlessOpen)}>
          {t("Try again")}
        </button>
      )}
    </div>
  );
  return (
    <Dialog kind="box" title={t("Add a node")} foot={foot} onClose={onClose}>
      <Notice problem={problem} alert />
      {offer && <Instructions offer={offer} onRole={(role) => role !== offer.role && invite(() => create(role))} />}
    </Dialog>
  );
}

/** What the node says of its invitation now. Undefined while it is not `watched`, and while the node is silent. */
function useInvitation(watched: boolean): Invitation | undefined {
  const [invitation, setInvitation] = useState<Invitation>();
  async function watch(signal: AbortSignal): Promise<void> {
    setInvitation(undefined);
    for (; watched && !signal.aborted; await pause(LOOK_MS, signal)) {
      const answer = await request<Invitation>("invitation?lines").catch(() => undefined);
      if (!signal.aborted) setInvitation(answer);
    }
  }
  useTask(watch, [watched]);
  return watched ? invitation : undefined;
}

function Progress({ invitation: { closes_at, used_by, offer } }: { invitation: Invitation }): JSX.Element {
  if (used_by) {
    return (
      <span class="joined is-attached">
        <Icon name="ok" /> {t("{box} has joined.", { box: used_by })}
      </span>
    );
  }
  if (!closes_at) return <span>{t("The invitation has closed, and its line works no more.")}</span>;
  const time = new Date(closes_at).toLocaleTimeString([], { timeStyle: "short" });
  if (!offer) return <span>{t("An invitation from the command line is open until {time}.", { time })}</span>;
  return <span class="state is-connecting">{t("Waiting for it until {time}", { time })}</span>;
}

function Instructions({ offer, onRole }: { offer: InvitationLines; onRole(role: Role): void }): JSX.Element {
  const { lines, token, role } = offer;
  const [chosen, setChosen] = useState(0);
  return (
    <>
      <div class="field">
        <span>
          {ROLE_HINTS[role]} <span class="faint">{t("Another role gets a new line, and ends this one.")}</span>
        </span>
        <Choices label={t("Role")} options={ROLES} chosen={role} onChoose={onRole} />
      </div>
      <p>
        {t(
          "Paste this line into a terminal on a Raspberry Pi, or on a Debian or Ubuntu box. It fetches Farplug from this node and all else that it needs, joins, and starts the service. It works once; keep it secret until then.",
        )}
      </p>
      {lines.length > 1 && (
        <div class="field">
          <span>{t("Where the new box reaches this one")}</span>
          <Choices
            label={t("Address")}
            options={lines.map(({ address }, at) => [at, address])}
            chosen={chosen}
            onChoose={setChosen}
          />
        </div>
      )}
      <Snippet title={t("The line")} hint={t("asks for sudo unless you are root")} text={lines[chosen]?.line ?? ""} />
      <Snippet
        title={t("The join command")}
        hint={t("for a box that has Farplug already")}
        text={`sudo farplug join ${token}`}
      />
    </>
  );
}
