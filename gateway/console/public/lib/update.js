/** @import { Children } from "./dom.js" */
import { nodesOf } from "./dom.js";

/**
 * Makes `parent` hold these children, changing only what differs, so that the focus, a selection and an open
 * `<details>` outlast a live update. Elements with a `data-key` are matched by it, and the others by their order.
 * @param {Element} parent
 * @param {Children} children
 */
export function update(parent, ...children) {
  const focused = document.activeElement;
  updateChildren(parent, nodesOf(children));
  // An element that had to move has lost the focus.
  if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

/** @param {Node} node */
function kindOf(node) {
  return `${node.nodeName} ${node instanceof Element ? node.getAttribute("data-key") : null}`;
}

/**
 * @param {Element} parent
 * @param {Node[]} wanted
 */
function updateChildren(parent, wanted) {
  /** @type {Map<string, ChildNode[]>} */
  const spare = new Map();
  for (const node of [...parent.childNodes].reverse()) {
    const others = spare.get(kindOf(node));
    if (others) others.push(node);
    else spare.set(kindOf(node), [node]);
  }
  const nodes = wanted.map((fresh) => updated(spare.get(kindOf(fresh))?.pop(), fresh));
  for (const node of [...spare.values()].flat()) node.remove();

  let place = parent.firstChild;
  for (const node of nodes) {
    if (node === place) place = place.nextSibling;
    else parent.insertBefore(node, place);
  }
}

/**
 * @param {Node | undefined} old
 * @param {Node} fresh
 */
function updated(old, fresh) {
  if (!old || old === fresh) return fresh;
  if (old instanceof Element && fresh instanceof Element) {
    updateAttributes(old, fresh);
    updateChildren(old, [...fresh.childNodes]);
  } else if (old.nodeValue !== fresh.nodeValue) {
    old.nodeValue = fresh.nodeValue;
  }
  return old;
}

/**
 * @param {Element} old
 * @param {Element} fresh
 */
function updateAttributes(old, fresh) {
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (name !== "open" && old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  if (old instanceof HTMLElement && fresh instanceof HTMLElement) old.onclick = fresh.onclick;
}
