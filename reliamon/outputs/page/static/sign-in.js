// The sign-in form. It stands at the address that was asked for, so a reload then shows that.
// It imports nothing, since the page's other scripts need the login.

const form = document.querySelector("form");
const problem = form.querySelector(".problem");

async function signIn() {
  const reply = await fetch(new URL("../api/v1/session", import.meta.url), {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(Object.fromEntries(new FormData(form))),
  });
  if (reply.ok) return location.reload();
  const { error } = await reply.json();
  problem.textContent = `${error[0].toUpperCase()}${error.slice(1)}.`;
  form.elements.password.select();
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  problem.textContent = "";
  signIn().catch(() => { problem.textContent = "No answer from reliamon. Try again."; });
});
