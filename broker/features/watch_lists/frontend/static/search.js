// The watch list.

async function toggleWatch(form) {
  if (form.hasAttribute("aria-busy")) return;
  const isAdding = form.action.endsWith("/add");
  form.setAttribute("aria-busy", true); // the broker asks the catalogues, which takes a moment
  const headers = { Prefer: "return=minimal" };
  const body = new URLSearchParams(new FormData(form));
  const reply = await fetch(form.action, { method: "POST", headers, body }).catch(() => null);
  form.removeAttribute("aria-busy");
  if (reply?.status !== 204) return form.submit(); // the page that comes says what is wrong
  form.action = `/watch-list/${isAdding ? "remove" : "add"}`;
}

document.addEventListener("submit", (event) => {
  if (event.target.matches(".watch")) {
    event.preventDefault();
    toggleWatch(event.target);
  }
});
