// Conveniences. Every page works without them.
const each = (selector, act) => document.querySelectorAll(selector).forEach(act);

each("[data-print]", (button) => button.addEventListener("click", () => print()));
each("[data-reload]", ({ dataset }) =>
  setTimeout(() => {
    sessionStorage.setItem("reloaded", "by itself");
    location.reload();
  }, 1000 * (dataset.reload || 3)),
);
each("[data-own-zone]", (input) => {
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  if ([...input.list.options].some((option) => option.value === zone)) input.value = zone;
});
// The newest days are at the right.
each(".scroll:has(.coverage)", (box) => (box.scrollLeft = box.scrollWidth));

// A page that answers a form takes another address, so that reloading it posts nothing twice.
const address = document.querySelector("[data-address]")?.dataset.address;
if (address) history.replaceState(null, "", address);

each("[data-copy]", (button) =>
  button.addEventListener("click", async () => {
    const input = button.parentElement.querySelector("input");
    input.select();
    await navigator.clipboard.writeText(input.value);
    button.textContent = "Copied";
  }),
);

each("[data-filter]", (input) => {
  input.hidden = false;
  input.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  input.addEventListener("input", () => {
    const wanted = input.value.trim().toUpperCase();
    for (const tick of input.nextElementSibling.querySelectorAll(".tick")) tick.hidden = !tick.textContent.toUpperCase().includes(wanted);
  });
});

each("form[method=post]", (form) =>
  form.addEventListener("submit", (event) => {
    const { confirm: question } = form.dataset;
    if (form.ariaBusy || (question && !confirm(question))) event.preventDefault();
    else form.ariaBusy = "true";
  }),
);
addEventListener("pageshow", () => each("form", (form) => (form.ariaBusy = null)));

each(".drop", (zone) => {
  zone.addEventListener("dragover", (event) => {
    event.preventDefault();
    zone.classList.add("over");
  });
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    zone.querySelector("input").files = event.dataTransfer.files;
  });
});

// The server ends an idle sign-in. This also takes the data off the screen, and tells the server
// when the user is active. All tabs share the time of the last activity. A page that reloads by
// itself is no activity, though the server takes it for that, so this has to end the sign-in.
const idleMs = 60_000 * Number(document.body.dataset.idleMinutes);
if (idleMs) {
  const idleFor = () => Date.now() - Number(localStorage.getItem("seen"));
  const seen = () => localStorage.setItem("seen", Date.now());
  if (!sessionStorage.getItem("reloaded")) seen();
  for (const kind of ["keydown", "pointerdown", "wheel"]) {
    addEventListener(kind, () => {
      if (idleFor() < idleMs / 10 || idleFor() > idleMs) return;
      seen();
      fetch("/staff/sign-in/activity");
    });
  }
  const watch = setInterval(async () => {
    if (idleFor() <= idleMs) return;
    clearInterval(watch);
    document.body.hidden = true;
    const form = document.querySelector(".account form");
    await fetch(form.action, { method: "POST", body: new FormData(form), redirect: "manual" }).catch(() => {});
    location.replace(`/staff/sign-in?${new URLSearchParams({ done: "idle", next: location.pathname + location.search })}`);
  }, 2000);
}
sessionStorage.removeItem("reloaded");

// The server never sees a link's fragment, so it is added here to the page that follows signing in.
for (const next of document.querySelectorAll('input[name="next"]')) {
  if (next.value && !next.value.includes("#")) next.value += location.hash;
}

// The margin of each printed page names whom it is about.
const subject = document.querySelector("[data-on-each-page]");
if (subject) document.documentElement.style.setProperty("--subject", `"${CSS.escape(subject.dataset.onEachPage)}"`);
