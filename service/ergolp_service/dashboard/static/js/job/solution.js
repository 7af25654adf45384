// The table of a result's columns and rows. The service searches and pages, so any size of model will do.

import { getJson } from "../shared/api.js";
import { fill, h } from "../shared/dom.js";
import { count, number, sentence } from "../shared/format.js";
import { button, card, choices, empty, pager } from "../shared/widgets.js";

const PAGE_LENGTH = 15;
const TYPING_MILLISECONDS = 200;
const LONGEST_SEARCH = 200;
const HEADINGS = { columns: ["Column", "Value", "Reduced cost"], rows: ["Row", "Activity", "Dual value"] };

export function solutionTable(id, signal) {
  const query = { kind: "columns", search: "", nonzero: false, offset: 0, limit: PAGE_LENGTH };
  let [loading, typing] = [null, null];
  const content = h("div", {}, empty(null, "", "Loading the solution…"));
  const pages = pager(["Previous", "Next"], (step) =>
    load({ offset: Math.max(query.offset + step * PAGE_LENGTH, 0) }),
  );
  const search = h("input", {
    type: "search",
    placeholder: "Search names",
    "aria-label": "Search names",
    maxlength: LONGEST_SEARCH,
  });
  const kinds = choices("Show", { columns: "Columns", rows: "Rows" }, (kind) => load({ kind, offset: 0 }));
  const onchange = (event) => load({ nonzero: event.target.checked, offset: 0 });
  const title = "Columns whose value is zero, and rows whose dual value is";
  const zeros = h("label", { class: "row", title }, h("input", { type: "checkbox", onchange }), "Hide zeros");
  const element = card(
    "solution",
    "Solution",
    h("div", { class: "row" }, zeros, kinds, search),
    content,
    pages.element,
  );

  async function load(changes) {
    Object.assign(query, changes);
    loading?.abort();
    loading = new AbortController();
    const either = AbortSignal.any([signal, loading.signal]);
    try {
      show(await getJson(`v1/jobs/${id}/solution`, query, either));
    } catch (error) {
      if (either.aborted) return;
      fill(
        content,
        empty(
          null,
          "The solution cannot be shown",
          sentence(error.message),
          button("Try again", () => load()),
        ),
      );
    }
  }

  function show({ total, entries }) {
    const end = query.offset + entries.length;
    pages.show(`${count(query.offset + 1)}–${count(end)} of ${count(total)}`, query.offset > 0, end < total);
    const why = query.search || query.nonzero ? "Nothing matches." : "The model has none.";
    fill(
      content,
      entries.length ? table(HEADINGS[query.kind], entries) : empty(null, `No ${query.kind}`, why),
    );
  }

  search.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(() => load({ search: search.value.trim(), offset: 0 }), TYPING_MILLISECONDS);
  });
  element.hidden = true;

  function open() {
    element.hidden = false;
    load();
  }
  return { element, open };
}

function table([kind, ...figures], entries) {
  const heading = (text, style) => h("th", { scope: "col", class: style }, text);
  const figure = (value) =>
    h("td", { class: value ? "figure" : "figure muted", title: value }, number(value, 8));
  const line = ({ index, name, value, dual }) =>
    h(
      "tr",
      {},
      h("td", { class: "muted wide-only" }, String(index)),
      h("td", {}, name ?? `${kind[0]}${index}`),
      figure(value),
      figure(dual),
    );
  return h(
    "table",
    {},
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        heading("Index", "wide-only"),
        heading(kind),
        figures.map((text) => heading(text, "figure")),
      ),
    ),
    h("tbody", {}, entries.map(line)),
  );
}
