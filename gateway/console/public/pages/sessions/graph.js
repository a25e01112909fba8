/** @import { MapGroup, MapNode, ScopeMap } from "../../../views/scope-map.js" */
import { h, svg } from "../../lib/dom.js";
import { number } from "../../lib/format.js";
import { icon } from "../../parts/icons.js";

// Nodes are buttons in four columns of rows of one height. The links are drawn behind them, in percent of the width.

const TITLES = { home: "Home", inside: "In scope", adjacent: "One link outside", beyond: "Further away" };
const COLUMN = 25;
/** Half a node's width; the style sheet agrees. */
const REACH = COLUMN * 0.36;

/** @typedef {{ x: number, y: number }} Point */

/**
 * @param {ScopeMap} map
 * @param {string | undefined} chosen
 * @param {(id: string) => void} choose
 */
export function scopeGraph({ groups, links }, chosen, choose) {
  const rows = Math.max(1, ...groups.map(({ nodes }) => nodes.length));
  const points = new Map(
    groups.flatMap(({ nodes }, column) =>
      nodes.map(({ id }, row) => [id, { x: (column + 0.5) * COLUMN, y: (rows - nodes.length) / 2 + row + 0.5 }]),
    ),
  );
  const lines = links.map((ends) => {
    const [from, to] = ends.map((id) => points.get(id));
    return (
      from && to && svg("path", { d: curve(from, to), class: chosen !== undefined && ends.includes(chosen) && "lit" })
    );
  });
  const drawing = svg("svg", { viewBox: `0 0 100 ${rows}`, preserveAspectRatio: "none", "aria-hidden": true }, lines);
  const columns = groups.map((group) => {
    const items = group.nodes.map((node) => nodeItem(node, node.id === chosen, choose));
    const none = h("li", { class: "muted" }, group.total > 0 ? "No match" : "None");
    return h("ul", { class: group.name, "aria-label": TITLES[group.name] }, items.length > 0 ? items : none);
  });
  const picture = h(
    "div",
    { class: "graph" },
    h("div", { class: "titles" }, groups.map(title)),
    h("div", { class: "nodes" }, drawing, columns),
    h("div", { class: "titles" }, groups.map(remainder)),
  );
  return h("div", { class: "scroller" }, picture);
}

/** @param {MapGroup} group */
function title({ name, total }) {
  return h("h3", { class: name }, TITLES[name], name !== "home" && h("span", {}, ` ${number(total)}`));
}

/** @param {MapGroup} group */
function remainder({ matching, nodes }) {
  return h("p", {}, matching > nodes.length && `and ${number(matching - nodes.length)} more`);
}

/**
 * @param {MapNode} node
 * @param {boolean} isChosen
 * @param {(id: string) => void} choose
 */
function nodeItem({ id, name, granted, hard_floor }, isChosen, choose) {
  const button = h(
    "button",
    { "aria-pressed": String(isChosen), title: name, class: hard_floor && "floor", onclick: () => choose(id) },
    h("span", {}, name),
    granted && h("small", {}, "granted"),
    hard_floor && h("small", {}, icon("lock"), "floor"),
  );
  return h("li", { "data-key": id }, button);
}

/**
 * From the side of one node to the side of another, which is in the same column or one to the right.
 * @param {Point} from
 * @param {Point} to
 */
function curve(from, to) {
  const start = from.x + REACH;
  const end = from.x === to.x ? start : to.x - REACH;
  const bend = from.x === to.x ? start + Math.min(3.4, 1.2 + Math.abs(to.y - from.y) / 2) : (start + end) / 2;
  return `M${start} ${from.y}C${bend} ${from.y} ${bend} ${to.y} ${end} ${to.y}`;
}
