import { join } from "node:path";
import { CACHE, download, fromCondaForge, run } from "../../kubernetes/support/downloads.ts";
import { KUBERNETES_VERSION } from "../../kubernetes/support/tools.ts";

export const kubernetes = fromCondaForge(
  `kubernetes-server=${KUBERNETES_VERSION}`,
  `kubernetes-node=${KUBERNETES_VERSION}`,
  "etcd=3.4.16",
  "coredns=1.8.4",
);

/** Unpacked rather than installed, which would start a daemon on this machine and displace Docker's own. */
export const runtime = download("runtime", async (work, result) => {
  await run("apt-get", ["download", "containerd", "runc", "containernetworking-plugins"], { cwd: work });
  await run("sh", ["-ec", 'for package in ./*.deb; do dpkg-deb -x "$package" "$1"; done', "sh", result], { cwd: work });
});

export const program = (name: string) => join(kubernetes.folder, "bin", name);

/** What prepare.ts last packed. */
export const IMAGES_FILE = join(CACHE, "images.tar");
export const BUSYBOX_IMAGE = { repository: "registry.example/busybox", tag: "1" };

export const nameOf = ({ repository, tag }: typeof BUSYBOX_IMAGE) => `${repository}:${tag}`;
