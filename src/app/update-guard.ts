// dist/update-guard.js ROOT, which systemd runs before the node while the package in ROOT is being updated.
import { guard } from "../integrations/updates/guard.ts";
import { Workspace } from "../integrations/updates/workspace.ts";

const done = guard(new Workspace(String(process.argv[2])));
if (done) console.log(done);
