// Small comforts only: every page works without this file.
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
