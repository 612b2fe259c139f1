import { officialNodeArchive } from "../support/official-node.ts";
import { testTransports } from "./transports.ts";

// Debian 12's Node is too old, so the inviting node hands on the official one.
testTransports("arm64", "/opt/farplug/bin/node,arm64", officialNodeArchive("arm64"));
