// Keeps the Signhub session alive while this page is open, and goes to sign-in when it ends.
(() => {
  "use strict";
  const endpoint = new URL("heartbeat", document.currentScript.src);
  const mark = "signhub-reloaded";
  let lastInput = Date.now();
  let pollSeconds = 2; // until the first answer
  let wasLive = false;
  let stopped = false;
  let leftAt = 0;
  let timer;

  for (const type of ["keydown", "pointerdown", "pointermove", "wheel", "scroll", "touchstart"]) {
    addEventListener(type, (event) => {
      if (event.isTrusted) lastInput = Date.now();
    }, { capture: true, passive: true });
  }

  // A reload would cancel a navigation under way, such as a logout. But a download never arrives.
  addEventListener("beforeunload", () => (leftAt = Date.now()));
  const leaving = () => Date.now() - leftAt < 10000;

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

  // A device's user is asked to sign each heartbeat, with a key that no script can read out.
  let challenge;
  async function proof() {
    const wait = (request) => new Promise((resolve, reject) => {
      request.onsuccess = () => resolve(request.result);
      request.onerror = () => reject(request.error);
    });
    const opening = indexedDB.open("signhub-heartbeat");
    opening.onupgradeneeded = () => opening.result.createObjectStore("keys");
    const db = await wait(opening);
    const keys = () => db.transaction("keys", "readwrite").objectStore("keys");
    if (!(await wait(keys().get("pair")))) {
      const made = await crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]);
      await wait(keys().add(made, "pair")).catch(() => {}); // another tab was first
    }
    const pair = await wait(keys().get("pair"));
    db.close();
    const encode = (buffer) => btoa(String.fromCharCode(...new Uint8Array(buffer)));
    const message = new TextEncoder().encode(`signhub device 1\nheartbeat\n${challenge}\n`);
    return {
      key: encode(await crypto.subtle.exportKey("spki", pair.publicKey)),
      signature: encode(await crypto.subtle.sign({ name: "ECDSA", hash: "SHA-256" }, pair.privateKey, message)),
    };
  }

  async function beat(retrying) {
    if (stopped) return;
    const started = Date.now();
    const idle = Math.max(0, Math.floor((started - lastInput) / 1000));
    try {
      const signed = challenge ? await proof().catch(() => ({})) : {};
      const reply = await fetch(endpoint, {
        method: "POST",
        body: new URLSearchParams({ idle, page: location.pathname, ...signed }),
        signal: AbortSignal.timeout?.(30000),
      });
      if (reply.status === 401 && leaving()) return schedule(started);
      if (reply.status === 401) {
        stopped = true;
        // Unlike location.reload, this never sends a form again.
        if (!reply.headers.has("Signhub-Page") && mayReload()) location.replace(location.href.split("#")[0]);
        return;
      }
      const answer = await reply.json();
      pollSeconds = answer.poll || pollSeconds;
      challenge = answer.challenge;
      // The challenge is new at first, and whenever another tab has renewed the cookie.
      if (challenge && !answer.proved && !retrying) return beat(true);
      wasLive = true;
      sessionStorage.removeItem(mark);
    } catch {
      // The application or the hub is away. Try again at the next beat.
    }
    schedule(started);
  }

  function schedule(started) {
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
