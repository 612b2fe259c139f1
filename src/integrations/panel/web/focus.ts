const CONTAINERS = "dialog, section, main";

/** When the focused element leaves the page, the focus goes to what was around it, and not back to the very top. */
export function keepFocusNearby(root: HTMLElement): void {
  let inDialog: HTMLElement[] = [];
  let onPage: HTMLElement[] = [];

  root.addEventListener("focusin", ({ target }) => {
    const focused = target as HTMLElement;
    const dialog = focused.closest("dialog");
    const trail = withContainers(focused);
    inDialog = trail.filter((element) => dialog?.contains(element));
    if (!dialog) onPage = trail;
  });

  new MutationObserver(() => {
    const trail = [...inDialog, ...onPage];
    if (document.activeElement !== document.body || trail[0]?.isConnected) return;
    const nearest = trail.find(({ isConnected }) => isConnected) ?? (trail.length ? root.querySelector("main") : null);
    if (nearest && nearest.tabIndex < 0) nearest.tabIndex = -1;
    nearest?.focus({ preventScroll: true });
  }).observe(root, { childList: true, subtree: true });
}

function withContainers(element: HTMLElement): HTMLElement[] {
  const container = element.parentElement?.closest<HTMLElement>(CONTAINERS);
  return container ? [element, ...withContainers(container)] : [element];
}
