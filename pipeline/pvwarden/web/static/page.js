// The server draws the page. This script keeps it current and sends what the buttons say.
"use strict";

const REFRESH_MS = 1000;
const PATIENCE_MS = 5000;
const FILL_MS = 120000;
const loading = new WeakSet();
const main = document.querySelector("main");
const notice = document.querySelector("#notice");
let timer, noticeTimer, newest = 0;

function tell(text, forMs) {
  clearTimeout(noticeTimer);
  notice.textContent = text;
  notice.hidden = !text;
  if (forMs) noticeTimer = setTimeout(() => tell(""), forMs);
}

async function ask(address, options) {
  const answer = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS), ...options });
  const text = await answer.text();
  if (!answer.ok) throw Object.assign(new Error(text), { status: answer.status });
  return text;
}

function parse(markup) {
  const template = document.createElement("template");
  template.innerHTML = markup;
  return template.content.firstElementChild;
}

// Changes only what differs, so that focus, selected text, menus and folds outlive a refresh.
function morph(old, fresh) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  if (old.open) fresh.open = true;
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  if (old.dataset.load) return;
  let next = old.firstChild;
  for (const child of [...fresh.childNodes]) {
    let twin = next;
    while (twin && (twin.nodeName !== child.nodeName || twin.id !== child.id)) twin = child.id ? twin.nextSibling : null;
    if (!twin) {
      old.insertBefore(child, next);
      continue;
    }
    if (twin === next) next = next.nextSibling;
    else old.insertBefore(twin, next);
    morph(twin, child);
  }
  while (next) {
    const gone = next;
    next = next.nextSibling;
    gone.remove();
  }
}

// What is large and seldom changes is fetched once. A failure is tried again at the next refresh.
async function fill(frame) {
  if (loading.has(frame)) return;
  loading.add(frame);
  try {
    frame.replaceChildren(parse(await ask(frame.dataset.load, { signal: AbortSignal.timeout(FILL_MS) })));
  } catch {
    loading.delete(frame);
  }
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++newest;
  try {
    const fresh = parse(await ask("live" + location.search));
    if (mine !== newest) return;
    morph(main, fresh);
    document.title = main.dataset.title;
    if (document.body.classList.contains("cut-off")) tell("");
    document.body.classList.remove("cut-off");
    main.querySelectorAll("[data-load]:empty").forEach(fill);
  } catch (error) {
    if (mine !== newest) return;
    if (error.status === 403) return location.reload();
    document.body.classList.add("cut-off");
    document.title = "No connection";
    tell("No connection to pvwarden. What you see is out of date.");
  }
  timer = setTimeout(refresh, document.hidden ? 10 * REFRESH_MS : REFRESH_MS);
}

async function post(address, body) {
  try {
    await ask(address, { method: "POST", headers: { "X-Pvwarden": "1" }, body });
    return true;
  } catch (error) {
    tell(error.status ? error.message : "That did not reach pvwarden. Try again.", 8000);
    return false;
  }
}

async function press(button) {
  const { post: address, ...wish } = button.dataset;
  if (address === "incidents") wish.by = "page";
  if (wish.action === "shelve") wish.seconds = Number(button.nextElementSibling.value);
  if (await post(address, JSON.stringify(wish))) setTimeout(refresh, 200);
}

if (main) {
  main.addEventListener("click", (event) => {
    const button = event.target.closest("[data-post]");
    const link = event.target.closest("a[href^='?']");
    if (button) press(button);
    if (link && !(event.ctrlKey || event.metaKey || event.shiftKey)) {
      event.preventDefault();
      history.replaceState(null, "", link.href);
      refresh();
    }
  });
  document.addEventListener("visibilitychange", refresh);
  refresh();
} else {
  document.querySelector("form").addEventListener("submit", async (event) => {
    event.preventDefault();
    if (await post("sign-in", document.querySelector("#token").value)) location.reload();
  });
}
