// Building elements. Text only ever becomes a text node, so none of the user's can turn into markup.

/** @typedef {Record<string, string | number>} Attributes */
/** @typedef {{x: number, y: number, width: number, height: number}} Box */
/** @typedef {(value: number) => number} Scale */

/** About the width of a digit in a chart's labels. */
const LETTER = 6.3;

/** @param {string} id */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {(Node | string)[]} children
 */
function furnish(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/** @type {(tag: string, attributes?: Attributes, ...children: (Node | string)[]) => HTMLElement} */
const html = (tag, attributes = {}, ...children) =>
  furnish(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: (Node | string)[]) => SVGElement} */
const svg = (tag, attributes = {}, ...children) =>
  furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @type {(from: number[], to: number[]) => Scale} */
function linear([min, max], [start, end]) {
  return (value) => start + ((value - min) / (max - min)) * (end - start);
}

/**
 * Sets text, but leaves the same text alone, so that a selection survives and nothing is read out twice.
 * @type {(id: string, text: string) => void}
 */
function write(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/**
 * A list of buttons. Building it again would take the focus from it, so that waits for other `news`.
 * @type {(list: HTMLElement, news: string, buttons: () => HTMLElement[], none: string, picked: ?string) => void}
 */
function drawList(list, news, buttons, none, picked) {
  if (list.dataset.news !== news) {
    list.dataset.news = news;
    const items = buttons().map((button) => html("li", {}, button));
    list.replaceChildren(...(items.length ? items : [html("li", { class: "empty" }, none)]));
  }
  for (const button of list.querySelectorAll("button")) {
    button.setAttribute("aria-pressed", String(button.value === picked));
  }
}

/** @type {(chart: Element, text: string) => void} */
function drawNothing(chart, text) {
  chart.replaceChildren(svg("text", { x: "50%", y: "50%", class: "middle" }, text));
}

/** @type {(ticks: Tick[], x: Scale, y: number) => SVGElement[]} */
const ticksBelow = (ticks, x, y) =>
  ticks.flatMap(({ value, label }) => [
    svg("path", { class: "axis", d: `M${x(value)} ${y}v4` }),
    svg("text", { class: "middle", x: x(value), y: y + 16 }, label),
  ]);

/** @type {(ticks: Tick[], x: number, y: Scale) => SVGElement[]} */
const ticksBeside = (ticks, x, y) =>
  ticks.map(({ value, label }) => svg("text", { class: "end", x: x - 7, y: y(value) + 4 }, label));

/**
 * A node's colour. One whose shift is small, or may be chance, gets only a hint of it.
 * @param {TreeNode} node
 */
function heat({ shift, drifted }) {
  const level = Math.min(Math.sqrt(Math.max(shift, 0) / 0.5), 1);
  /** @type {(from: string, to: string, share: number) => string} */
  const mix = (from, to, share) =>
    `color-mix(in srgb, var(--${from}), var(--${to}) ${Math.round(100 * share)}%)`;
  if (!drifted) return mix("calm", "mild", 0.7 * level ** 2);
  return level < 0.5 ? mix("mild", "warm", 2 * level) : mix("warm", "hot", 2 * level - 1);
}

/** @type {(a: TreeNode, b: TreeNode) => number} */
const byHeat = (a, b) => Number(a.drifted) - Number(b.drifted) || a.shift - b.shift;

/** @typedef {{title: string, facts: string[][], mark: SVGElement}} Probe */

/**
 * Shows what `probe` finds under the pointer, until it leaves.
 * @param {HTMLElement} chart
 * @param {(x: number, y: number) => Probe | undefined} probe
 */
function explain(chart, probe) {
  const tip = byId("tip");
  /** @type {Probe | undefined} */
  let found;
  const clear = () => {
    found?.mark.remove();
    tip.hidden = true;
  };
  /** @param {PointerEvent} event */
  const show = ({ clientX, clientY }) => {
    clear();
    const { left, top } = chart.getBoundingClientRect();
    found = probe(clientX - left, clientY - top);
    if (!found) return;
    chart.append(found.mark);
    const facts = found.facts.map((pair) =>
      html("p", {}, ...pair.map((text) => html("span", {}, text))),
    );
    tip.replaceChildren(html("strong", {}, found.title), ...facts);
    tip.hidden = false;
    /** @type {(at: number, size: number, room: number) => string} */
    const beside = (at, size, room) =>
      `${at + 28 + size < room ? at + 14 : Math.max(at - 14 - size, 0)}px`;
    tip.style.left = beside(clientX, tip.offsetWidth, innerWidth);
    tip.style.top = beside(clientY, tip.offsetHeight, innerHeight);
  };
  Object.assign(chart, { onpointermove: show, onpointerdown: show, onpointerleave: clear });
}
