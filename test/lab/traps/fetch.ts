// Runs before the lab is entered, which has no way out to a package mirror.
import { herdsmanDiscovery } from "../../support/herdsman.ts";
import { peersBin } from "../../support/python-peers.ts";
import { RELEASES, releasedProgram } from "../../support/released.ts";
import { programs } from "./programs.ts";

await programs.fetch();
releasedProgram(RELEASES.at(-1));
herdsmanDiscovery();
peersBin();
