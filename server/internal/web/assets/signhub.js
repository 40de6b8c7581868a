// Small comforts only: every page but those of device keys works without scripts.
"use strict";

// <button data-copy data-copied="Copied" hidden> copies the <pre> of the .code block around it.
for (const button of document.querySelectorAll(".code button[data-copy]")) {
  const source = button.closest(".code").querySelector("pre");
  const label = button.textContent;
  let restore;
  button.hidden = false;
  button.setAttribute("aria-live", "polite");
  button.addEventListener("click", async () => {
    if (!(await copy(source))) return;
    button.textContent = button.dataset.copied || "✓";
    clearTimeout(restore);
    restore = setTimeout(() => (button.textContent = label), 1500);
  });
}

async function copy(source) {
  try {
    await navigator.clipboard.writeText(source.textContent);
    return true;
  } catch {
    // Plain HTTP has no clipboard API. If this fails too, the text is left selected.
    getSelection().selectAllChildren(source);
    return document.execCommand("copy");
  }
}

// A long side navigation opens with the current page in view.
for (const nav of document.querySelectorAll(".sidenav")) {
  const current = nav.querySelector("[aria-current]");
  if (!current) continue;
  nav.scrollTop = current.offsetTop - nav.clientHeight / 2;
  nav.scrollLeft = current.offsetLeft - (nav.clientWidth - current.offsetWidth) / 2;
}

// [data-needs-cookies] appears before a password is typed in vain. The server also finds out, later.
for (const notice of document.querySelectorAll("[data-needs-cookies]")) {
  document.cookie = "signhub_probe=1; SameSite=Lax";
  if (!document.cookie.includes("signhub_probe=1")) notice.hidden = false;
  document.cookie = "signhub_probe=; SameSite=Lax; Max-Age=0";
}

// body[data-heartbeat] keeps the session alive while the page is open, and leaves when it ends.
// The hub serves the agents' script, which defines the function, at the end of this file.
if (document.body.dataset.heartbeat) {
  const page = document.body.dataset;
  signhubHeartbeat({
    url: "/heartbeat",
    fields: { csrf: page.heartbeat },
    poll: Number(page.poll),
    prove: "prove" in page ? () => signhubDevice.answer("heartbeat", "") : undefined,
  });
}

// Redirects carry the wanted page's #fragment here, but a form or a link on the way to it would drop it.
for (const step of document.querySelectorAll("form[action^='/'][action*='system='], a[href^='/'][href*='system=']")) {
  const address = step.matches("form") ? "action" : "href";
  step.setAttribute(address, step.getAttribute(address) + location.hash);
}

// <time> is written in UTC, and shown in the reader's own zone.
for (const time of document.querySelectorAll("time[datetime]")) {
  time.title = time.dateTime;
  time.textContent = new Date(time.dateTime).toLocaleString(document.documentElement.lang, { dateStyle: "medium", timeStyle: "short" });
}

// <progress data-from="URL" hidden> follows the job that its form starts.
for (const bar of document.querySelectorAll("progress[data-from]")) {
  bar.closest("form").addEventListener("submit", () => {
    bar.hidden = false;
    setInterval(async () => (bar.value = Number(await (await fetch(bar.dataset.from)).text()) || 0), 400);
  });
}

document.querySelector("form[data-submit]")?.submit();
