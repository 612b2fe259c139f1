// Runs before the suite enters its namespace, which has no way out to a package mirror.
import { peersBin } from "../support/python-peers.ts";

peersBin();
