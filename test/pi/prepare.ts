// Fetches what the tests need, before the lab takes the network away.
import { prepareKernel } from "../lab/harness/kernel.ts";
import { officialNodeArchive } from "../support/official-node.ts";
import { nodejsRepository, zwaveJs } from "./downloads.ts";

process.env.PATH += ":/usr/sbin:/sbin";
prepareKernel("arm64");
nodejsRepository("arm64");
officialNodeArchive("arm64");
zwaveJs();
