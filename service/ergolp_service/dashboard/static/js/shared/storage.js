// What the browser keeps for us. Where it is set to keep nothing, values last until the page is closed.

const PREFIX = "ergolp.v1.";
const memory = new Map();

export function recall(name) {
  try {
    return memory.get(name) ?? sessionStorage.getItem(PREFIX + name) ?? localStorage.getItem(PREFIX + name);
  } catch {
    return null;
  }
}

/** A null value forgets. Unless it is to last, a value is kept for this tab only. */
export function keep(name, value, lasting) {
  memory.set(name, value);
  try {
    for (const storage of [sessionStorage, localStorage]) storage.removeItem(PREFIX + name);
    if (value !== null) (lasting ? localStorage : sessionStorage).setItem(PREFIX + name, value);
  } catch {
    // `memory` has it.
  }
}
