// Light or dark: as the system is, until the user chooses.

import { icon } from "./dom.js";
import { keep, recall } from "./storage.js";
import { button } from "./widgets.js";

export function themeSwitch() {
  const { dataset } = document.documentElement;
  if (recall("theme")) dataset.theme = recall("theme");

  function toggle() {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    dataset.theme = (dataset.theme ?? system) === "dark" ? "light" : "dark";
    keep("theme", dataset.theme === system ? null : dataset.theme, true);
  }
  const label = "Switch between light and dark";
  return button(icon("theme"), toggle, { class: "quiet", "aria-label": label, title: label });
}
