import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { plural, t } from "../language.ts";
import { type LiveDevice, live } from "../live.ts";
import { Offers } from "../replace.tsx";
import { Updates } from "../updates.tsx";
import { byName, stateOf } from "../words.ts";
import { fold, noteUses, type PastUses } from "./fold.ts";
import { NodeCard } from "./node-card.tsx";
import { UseCard, usesOf } from "./uses.tsx";
import { Welcome } from "./welcome.tsx";
import { Wires } from "./wires.tsx";

export function MapPage({ onOpen, onAddNode }: { onOpen(key: string): void; onAddNode(): void }): JSX.Element {
  const [unfolded, setUnfolded] = useState<string[]>([]);
  const [used] = useState<PastUses>(() => new Map());
  const devices = [...live.devices.values()].sort(byName);
  noteUses(devices, used);
  const cards = live.nodes.map((node) => {
    const all = devices.filter(({ node_id }) => node_id === node.id);
    return { node, all, shown: unfolded.includes(node.id) ? all : fold(all, used) };
  });
  const drawn = cards.flatMap(({ shown }) => shown);
  const uses = usesOf(drawn, devices);
  const areAllListed = live.nodes.every(({ id, link }) => link !== "down" && live.problems.has(id));
  const isNew = cards.length <= 2 && areAllListed && !uses.length;
  const flip = (id: string): void =>
    setUnfolded(unfolded.includes(id) ? unfolded.filter((other) => other !== id) : [...unfolded, id]);

  return (
    <>
      {isNew ? <Welcome devices={devices} onAddNode={onAddNode} /> : <Tally devices={devices} />}
      <Updates />
      {live.session?.admin && <Offers />}
      <Wires devices={drawn}>
        <section class="owners" aria-labelledby="owners">
          <h2 id="owners">{t("Plugged in at")}</h2>
          {cards.map(({ node, all, shown }) => (
            <NodeCard key={node.id} node={node} total={all.length} devices={shown} onOpen={onOpen}>
              {(shown.length < all.length || unfolded.includes(node.id)) && (
                <button type="button" class="more" onClick={() => flip(node.id)}>
                  {shown.length < all.length ? t("Show all {count}", { count: all.length }) : t("Show fewer")}
                </button>
              )}
            </NodeCard>
          ))}
        </section>
        <section class="uses" aria-labelledby="uses">
          <h2 id="uses">{t("Used at")}</h2>
          {uses.map((use) => (
            <UseCard key={use.id} use={use} />
          ))}
          {!uses.length && <p class="vacant">{t("Share or attach a device, and a line shows where it is used.")}</p>}
        </section>
      </Wires>
    </>
  );
}

function Tally({ devices }: { devices: LiveDevice[] }): JSX.Element {
  const count = (...states: string[]): number => devices.filter((device) => states.includes(stateOf(device))).length;
  const [attached, shared, failing] = [count("attached"), count("shared"), count("error")];
  const waiting = count("connecting", "paused");
  const down = live.nodes.filter(({ link }) => link === "down").length;
  const figures: [tone: string, figure: number, text: string][] = [
    ["attached", attached, t("{count} attached", { count: attached })],
    ["shared", shared, t("{count} shared", { count: shared })],
    ["paused", waiting, t("{count} waiting", { count: waiting })],
    ["error", failing, t("{count} in error", { count: failing })],
    ["error", down, plural(down, "{count} node out of reach", "{count} nodes out of reach")],
  ];
  return (
    <p class="tally">
      <strong>
        {t("{devices} on {nodes}", {
          devices: plural(devices.length, "{count} device", "{count} devices"),
          nodes: plural(live.nodes.length, "{count} node", "{count} nodes"),
        })}
      </strong>
      {figures
        .filter(([, figure]) => figure)
        .map(([tone, , text]) => (
          <span key={text} class={`state is-${tone}`}>
            {text}
          </span>
        ))}
    </p>
  );
}
