// Builds elements. A string child always becomes a text node, so no text can turn into markup.

const SVG = "http://www.w3.org/2000/svg";

const isAbsent = (value) => value === undefined || value === null || value === false;
const present = (children) => children.flat(Infinity).filter((child) => !isAbsent(child) && child !== "");

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (!isAbsent(value)) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

export const el = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS(SVG, tag), attributes, children);

export const fill = (node, ...children) => node.replaceChildren(...present(children));

/** Like `fill`, but leaves alone what is unchanged, and so keeps focus, selection and scrolling.
 *  Listeners are not compared: the children must have none. */
export function refresh(node, ...children) {
  const link = node.contains(document.activeElement) && document.activeElement.getAttribute("href");
  patch(node, [...el("div", {}, children).childNodes]);
  if (link && document.activeElement.getAttribute("href") !== link) {
    [...node.querySelectorAll("a")]
      .find((one) => one.getAttribute("href") === link)
      ?.focus({ preventScroll: true });
  }
}

function patch(parent, wanted) {
  const existing = [...parent.childNodes];
  wanted.forEach((node, index) => {
    const old = existing[index];
    if (!old) parent.append(node);
    else if (old.cloneNode().isEqualNode(node.cloneNode())) patch(old, [...node.childNodes]);
    else old.replaceWith(node);
  });
  existing.slice(wanted.length).forEach((old) => old.remove());
}
