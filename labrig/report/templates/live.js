// Fetch the page again, and swap the parts that changed, so that the reader keeps their place.
const EVERY_MS = 2000;
const PATIENCE_MS = 30000;
const shown = new Map();

async function refresh() {
  const reply = await fetch("/", { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!reply.ok) throw new Error(reply.statusText);
  const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
  document.title = fresh.title;
  for (const part of fresh.querySelectorAll("[data-live]")) {
    if (shown.get(part.id) === part.innerHTML) continue;
    shown.set(part.id, part.innerHTML);
    document.getElementById(part.id).replaceChildren(...part.childNodes);
  }
}

async function poll() {
  const lost = document.getElementById("lost");
  if (!document.hidden) {
    lost.hidden = await refresh().then(() => true, () => false);
  }
  setTimeout(poll, EVERY_MS);
}

setTimeout(poll, EVERY_MS);
