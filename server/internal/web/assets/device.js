// A browser's device key. It is made here and cannot be exported, and stays in IndexedDB.
"use strict";

const signhubDevice = (() => {
  const wait = (request) => new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
  const encode = (buffer) => btoa(String.fromCharCode(...new Uint8Array(buffer)));

  async function stored(use) {
    const opening = indexedDB.open("signhub-device");
    opening.onupgradeneeded = () => opening.result.createObjectStore("state");
    const db = await wait(opening);
    const transaction = db.transaction("state", "readwrite", { durability: "strict" });
    const written = new Promise((resolve) => (transaction.oncomplete = resolve));
    const result = await wait(use(transaction.objectStore("state")));
    await written;
    db.close();
    return result;
  }
  const get = (name) => stored((state) => state.get(name));
  const put = (name, value) => stored((state) => state.put(value, name));

  // answer is empty in a browser that has no key, which the hub then refuses.
  async function answer(purpose, subject) {
    const pair = await get("pair");
    if (!pair) return {};
    const nonce = await (await fetch("/device/challenge", { method: "POST" })).text();
    const message = new TextEncoder().encode(`signhub device 1\n${purpose}\n${nonce}\n${subject}`);
    const signature = encode(await crypto.subtle.sign({ name: "ECDSA", hash: "SHA-256" }, pair.privateKey, message));
    return { device: (await get("id")) || "", key: encode(await crypto.subtle.exportKey("spki", pair.publicKey)), nonce, signature };
  }

  // form[data-device=PURPOSE] is sent with an answer over its [data-subject].
  async function send(form) {
    // The key is kept before the hub hears of it, so a lost reply loses nothing.
    if (form.dataset.device === "enroll" && !(await get("pair"))) {
      await put("pair", await crypto.subtle.generateKey({ name: "ECDSA", namedCurve: "P-256" }, false, ["sign"]));
      navigator.storage?.persist?.();
    }
    const subject = form.querySelector("[data-subject]")?.value ?? "";
    for (const [name, value] of Object.entries({ do: form.dataset.device, ...(await answer(form.dataset.device, subject)) })) {
      form.append(Object.assign(document.createElement("input"), { type: "hidden", name, value }));
    }
    form.submit();
  }

  async function start(forms) {
    const enrolled = document.querySelector("[data-enrolled-as]");
    if (enrolled) await put("id", enrolled.dataset.enrolledAs);
    const id = await get("id");
    for (const form of forms) {
      form.addEventListener("submit", (event) => {
        event.preventDefault();
        send(form);
      });
      if (!id && form.dataset.device !== "enroll") continue;
      form.hidden = false;
      if ("auto" in form.dataset) send(form);
    }
    for (const notice of document.querySelectorAll("[data-needs-webcrypto]")) notice.hidden = true;
  }

  const forms = document.querySelectorAll("form[data-device]");
  if (forms.length > 0 && crypto.subtle) start(forms);

  // input[data-key-file] fills in the serial from a key file.
  for (const input of document.querySelectorAll("[data-key-file]")) {
    input.addEventListener("change", async () => {
      input.form.elements.serial.value = (await input.files[0].text()).match(/"serial": *"([^"]*)"/)?.[1] ?? "";
    });
  }
  return { answer };
})();
