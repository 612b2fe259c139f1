// Installs the package outside the checkout for service.test.ts, before the lab takes the network away.
import { mkdirSync, rmSync } from "node:fs";
import { installPacked } from "../support/install.ts";
import { PACKAGE_PREFIX } from "./manifest.ts";

rmSync(PACKAGE_PREFIX, { recursive: true, force: true });
mkdirSync(PACKAGE_PREFIX, { recursive: true });
installPacked(".", PACKAGE_PREFIX);
