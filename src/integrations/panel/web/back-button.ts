// Back closes an open dialog, and leaves the page behind it as it is.

type Entry = { state: unknown; address: string };

const entryNow = (): Entry => ({ state: history.state, address: location.href });
let current = entryNow();

/** Gives Back a step to take. It stays when the dialog closes, as taking it out would race with the next click. */
export function addStepForDialog(): void {
  if (history.state === "dialog") return;
  history.replaceState("page", "");
  history.pushState("dialog", "");
  current = entryNow();
}

export function watchBackButton(): void {
  addEventListener("popstate", () => {
    const left = current;
    current = entryNow();
    const open = document.querySelectorAll<HTMLDialogElement>("dialog[open]");
    for (const dialog of open) dialog.close();
    const wasSpareStep = left.state === "dialog" && current.state === "page" && left.address === current.address;
    if (wasSpareStep && !open.length) history.back();
  });
}
