// The part of the form that gives the problem: a file or a text, and how to read it.

import { ApiError } from "./api.js";
import { el } from "./dom.js";
import { field, select, textInput } from "./fields.js";
import { count } from "./format.js";
import { card, disclosure } from "./widgets.js";

const EXAMPLE = `# Split a graph so that the most edges cross, with three vertices on each side.
data:
  edges: [[0, 1], [1, 2], [2, 3], [3, 4], [4, 5], [5, 0], [0, 3], [1, 5]]
variables:
  side: {binary: 6}
maximize: sum([side[u] != side[v]] for u, v in edges)
subject_to:
  balance: sum(side) == 3
`;

function readingFields(formats) {
  return [
    field(
      "Format",
      textInput("format", { list: "formats", placeholder: "detect" }),
      "As --format. For a table, say what it means: csv:qubo, csv:tsp and so on.",
    ),
    el(
      "datalist",
      { id: "formats" },
      formats.map((value) => el("option", { value })),
    ),
    field("Colors", textInput("colors"), "As --colors: how many, for a graph to colour."),
    field(
      "Maximize",
      select("maximize", ["yes"], { blank: "no" }),
      "As --maximize, for formats that state no sense.",
    ),
    field("Index", textInput("index"), "As --index: which problem of a file with several, from 1."),
    field("Step", textInput("step"), "As --step: the grid of continuous variables."),
    field(
      "Bounds",
      textInput("bound", { placeholder: "x=0:10 *=-8:8" }),
      "As --bound: NAME=LOW:HIGH, with spaces between.",
    ),
  ];
}

export class ProblemInput {
  text = el("textarea", { rows: 11, spellcheck: "false", autocapitalize: "off", wrap: "off" });
  file = el("input", { type: "file", onchange: () => this.#showSource() });
  #remove = el(
    "button",
    { type: "button", hidden: true, onclick: () => this.#removeFile() },
    "Remove the file",
  );
  #example = el("button", { type: "button", onclick: () => this.#insertExample() }, "Insert an example");
  #pasting = el("div", { class: "stack pasting" }, field("Or paste a problem", this.text), this.#example);

  constructor({ formats, max_upload_bytes: limit }) {
    this.limit = limit;
    this.text.addEventListener("input", () => (this.#example.hidden = this.text.value !== ""));
    const hint = "YAML, JSON, DIMACS, TSPLIB, MPS, LP, CSV or any other format that the command line reads.";
    const reading = disclosure("How to read it", el("div", { class: "fields" }, readingFields(formats)));
    this.node = card(
      "Problem",
      field("Upload a file", this.file, hint),
      this.#remove,
      this.#pasting,
      reading,
    );
  }

  /** Whether the problem is the text, and not a file. */
  get pasted() {
    return !this.file.files.length;
  }

  /** The file's name and its content, which the browser sends without loading it. */
  content() {
    if (this.pasted && !this.text.value.trim()) throw new ApiError(400, "choose a file, or paste a problem");
    const file = this.pasted ? new File([this.text.value], "pasted") : this.file.files[0];
    if (file.size > this.limit) {
      throw new ApiError(
        413,
        `it takes ${count(file.size)} bytes, and the limit is ${count(this.limit)}`,
        file.name,
      );
    }
    return file;
  }

  #showSource() {
    this.#pasting.hidden = !this.pasted;
    this.#remove.hidden = this.pasted;
  }

  #removeFile() {
    this.file.value = "";
    this.file.dispatchEvent(new Event("change", { bubbles: true }));
    this.file.focus();
  }

  #insertExample() {
    this.text.value = EXAMPLE;
    this.text.dispatchEvent(new Event("input", { bubbles: true }));
    this.text.focus();
  }
}
