// Signing in and out. A browser sends no part of the address after "#" to anyone.
import { element } from "./dom.js";

const PREFIX = "#token=";
const post = (path, headers) => fetch(path, { method: "POST", headers: { ...headers, "Content-Type": "application/json" } });

// Resolves to what went wrong, or to nothing.
async function signIn(...candidates) {
  try {
    for (const token of candidates.filter((each) => /^[!-~]+$/.test(each))) {
      if ((await post("/api/sign-in", { Authorization: `Bearer ${token}` })).ok) return;
    }
    return "That is not the token.";
  } catch {
    return "The device does not answer.";
  }
}

// For a kiosk. A token may hold a "%" of its own, so it is tried as it stands and decoded.
export function takeTokenFromAddress(onOutcome = () => {}) {
  const take = () => {
    if (!location.hash.startsWith(PREFIX)) return;
    const token = location.hash.slice(PREFIX.length);
    history.replaceState(null, "", "/");
    const decoded = (pattern) => token.replace(pattern, (code) => String.fromCharCode(parseInt(code.slice(1), 16)));
    signIn(token, decoded(/%[0-9a-f]{2}/gi), decoded(/%(22|3C|3E|60)/g)).then(onOutcome);
  };
  addEventListener("hashchange", take);
  take();
}

export function tokenForm(onSignedIn) {
  const field = Object.assign(element("input"), { id: "token", type: "password", autocomplete: "current-password", required: true });
  const label = Object.assign(element("label", "", "Enter this page’s token. Whoever set it up has it."), { htmlFor: "token" });
  const problem = Object.assign(element("p"), { id: "problem", role: "alert" });
  const form = element("form", "sign-in", label, field, element("button", "primary", "Sign in"), problem);
  const tell = (words) => (words ? (problem.textContent = words) : onSignedIn());
  form.onsubmit = (event) => {
    event.preventDefault();
    signIn(field.value.trim()).then(tell);
  };
  return { form, tell };
}

export const signOut = () => post("/api/sign-out").finally(() => location.reload());
