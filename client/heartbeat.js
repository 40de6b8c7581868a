// Keeps the Signhub session alive while this page is open, and goes to sign-in when it ends.
(() => {
  "use strict";
  const endpoint = new URL("heartbeat", document.currentScript.src);
  const mark = "signhub-reloaded";
  let lastInput = Date.now();
  let pollSeconds = 2; // until the first answer
  let wasLive = false;
  let stopped = false;
  let timer;

  for (const type of ["keydown", "pointerdown", "pointermove", "wheel", "scroll", "touchstart"]) {
    addEventListener(type, (event) => {
      if (event.isTrusted) lastInput = Date.now();
    }, { capture: true, passive: true });
  }

  // A page that loads without a session, such as a cached one, is reloaded only once.
  function mayReload() {
    try {
      const again = sessionStorage.getItem(mark) === location.pathname;
      sessionStorage.setItem(mark, location.pathname);
      return wasLive || !again;
    } catch {
      return wasLive;
    }
  }

  async function beat() {
    if (stopped) return;
    const started = Date.now();
    const idle = Math.max(0, Math.floor((started - lastInput) / 1000));
    try {
      const reply = await fetch(endpoint, {
        method: "POST",
        body: new URLSearchParams({ idle, page: location.pathname }),
        signal: AbortSignal.timeout?.(30000),
      });
      if (reply.status === 401) {
        stopped = true;
        // Unlike location.reload, this never sends a form again.
        if (!reply.headers.has("Signhub-Page") && mayReload()) location.replace(location.href.split("#")[0]);
        return;
      }
      pollSeconds = (await reply.json()).poll || pollSeconds;
      wasLive = true;
      sessionStorage.removeItem(mark);
    } catch {
      // The application or the hub is away. Try again at the next beat.
    }
    clearTimeout(timer);
    timer = setTimeout(beat, Math.min(started - Date.now(), 0) + pollSeconds * 1000);
  }

  // Timers run late in a hidden tab, and not at all in the back-forward cache.
  document.addEventListener("visibilitychange", () => document.hidden || beat());
  addEventListener("pageshow", (event) => {
    if (!event.persisted) return;
    stopped = false;
    beat();
  });
  beat();
})();
