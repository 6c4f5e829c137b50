// The map: the watched nodes coloured by shift, under the recent points and queries.
//
// Nodes nest, and those that differ only in a hidden dimension coincide. They are painted from the
// calmest to the hottest, so each place shows the worst of the nodes that hold it.

/** A path does not darken where it overlaps itself, so the points are dealt among this many. */
const POINT_LAYERS = 16;
const DENSITY_BINS = 100;

/** Where places fall on the screen. With one dimension `up` is null, and a box is a band. */
class Projection {
  /**
   * @param {MapView} map
   * @param {Box} frame
   * @param {number} across
   * @param {?number} up
   * @param {Zoom} zoom
   */
  constructor(map, frame, across, up, zoom) {
    this.map = map;
    this.frame = frame;
    this.across = across;
    this.up = up;
    /** The places at the ends of the two axes. */
    this.ends = [zoom.places(map, across), up === null ? [0, map.span] : zoom.places(map, up)];
    this.x = linear(this.ends[0], [frame.x, frame.x + frame.width]);
    this.y = linear(this.ends[1], [frame.y + frame.height, frame.y]);
  }

  /**
   * @param {number} place
   * @param {number} side 0 for across, and 1 for up.
   */
  shows(place, side) {
    return place >= this.ends[side][0] && place <= this.ends[side][1];
  }

  /** @param {Extent} extent */
  sides(extent) {
    return [extent[this.across], this.up === null ? [-1, this.map.span + 1] : extent[this.up]];
  }

  /**
   * Whether a box has a side on either axis.
   * @param {Extent} extent
   */
  bounds(extent) {
    return this.sides(extent).some(([min, max]) => min >= 0 || max <= this.map.span);
  }

  /**
   * The part of a box that is on the map, if any is.
   * @param {Extent} extent
   * @returns {Box | undefined}
   */
  box(extent) {
    const [[left, right], [low, high]] = this.sides(extent).map(([min, max], side) => [
      Math.max(min, this.ends[side][0]),
      Math.min(max, this.ends[side][1]),
    ]);
    if (left > right || low > high) return undefined;
    const [x, y] = [this.x(left), this.y(high)];
    return {
      x,
      y,
      width: Math.max(this.x(right) - x, 0.5),
      height: Math.max(this.y(low) - y, 0.5),
    };
  }

  /**
   * @param {TreeNode[]} nodes
   * @param {(node: TreeNode) => Attributes} look
   */
  rects(nodes, look) {
    return nodes.flatMap((node) => {
      const box = this.box(node.extent);
      return box ? [svg("rect", { ...box, ...look(node) })] : [];
    });
  }
}

/**
 * @typedef {object} MapChoices
 * @property {number} across
 * @property {?number} up
 * @property {boolean} points
 * @property {boolean} queries
 * @property {Zoom} zoom
 * @property {(Alarm & {number: number})[]} alarms
 * @property {TreeNode[]} marked
 * @property {boolean} training The marked nodes are being retrained.
 */

/**
 * @param {MapView} map
 * @param {MapChoices} choices
 */
function drawMap(map, { across, up, points, queries, zoom, alarms, marked, training }) {
  const chart = byId("map");
  const { width, height } = chart.getBoundingClientRect();
  const upTicks = up === null ? [] : axisTicks(map, up, zoom, height / 55);
  const left =
    up === null ? 14 : 28 + LETTER * Math.max(...upTicks.map(({ label }) => label.length), 1);
  const frame = { x: left, y: 6, width: width - left - 14, height: height - 44 };
  const on = new Projection(map, frame, across, up, zoom);
  const nodes = [...map.nodes].sort(byHeat);
  const bottom = frame.y + frame.height;
  const upright = `translate(11 ${frame.y + frame.height / 2}) rotate(-90)`;

  chart.replaceChildren(
    svg("rect", { ...frame, class: "ground" }),
    ...on.rects(nodes, (node) => ({ class: "node", fill: heat(node) })),
    ...(!points ? [] : up === null ? [density(map, on)] : scatter(map, on, up)),
    ...on.rects(nodes, (node) => ({ class: node.drifted ? "outline drifted" : "outline" })),
    svg("g", { class: "queries" }, ...(queries ? queryMarks(map, on) : [])),
    svg("rect", { ...frame, class: "axis" }),
    ...on.rects(marked, () => ({ class: training ? "marked training" : "marked" })),
    ...alarmMarks(alarms, on),
    ...ticksBelow(axisTicks(map, across, zoom, frame.width / 80), on.x, bottom),
    ...ticksBeside(upTicks, frame.x, on.y),
    svg(
      "text",
      { class: "title middle", x: frame.x + frame.width / 2, y: bottom + 33 },
      map.axes[across].name,
    ),
    svg(
      "text",
      { class: "title middle", transform: upright },
      up === null ? "" : map.axes[up].name,
    ),
  );
  explain(chart, (x, y) => probeNodes(nodes, on, x, y));
  return on;
}

/**
 * Ticks whose values are places.
 * @type {(map: MapView, dim: number, zoom: Zoom, most: number) => Tick[]}
 */
function axisTicks({ axes, span }, dim, zoom, most) {
  const { min, max, timestamp, labels } = axes[dim];
  const place = linear([min, max], [0, span]);
  const [first, last] = zoom.values.get(dim) ?? [min, max];
  let ticks = (timestamp ? timeTicks : numberTicks)(first, last, Math.max(most, 3));
  if (labels) {
    ticks = ticks
      .filter(({ value }) => value - 1 in labels)
      .map(({ value }) => ({ value, label: labels[value - 1].slice(0, 14) }));
  }
  return ticks.map(({ value, label }) => ({ value: place(value), label }));
}

/** @type {(map: MapView, on: Projection, up: number) => SVGElement[]} */
function scatter({ points }, on, up) {
  const layers = Array(POINT_LAYERS).fill("");
  points[on.across].forEach((x, nth) => {
    const y = points[up][nth];
    if (on.shows(x, 0) && on.shows(y, 1))
      layers[nth % POINT_LAYERS] += `M${on.x(x).toFixed(1)} ${on.y(y).toFixed(1)}h0`;
  });
  return layers.map((d) => svg("path", { class: "points", d }));
}

/**
 * With one dimension, the points are a histogram in the lower half of the map.
 * @type {(map: MapView, on: Projection) => SVGElement}
 */
function density({ points, span }, on) {
  const bins = Array(DENSITY_BINS).fill(0);
  const [low, high] = on.ends[0];
  for (const place of points[0].filter((place) => on.shows(place, 0))) {
    bins[Math.floor(((place - low) * DENSITY_BINS) / (high - low + 1))] += 1;
  }
  const tallest = Math.max(...bins, 1);
  const steps = bins.map(
    (bin) => `V${on.y((bin / tallest) * span * 0.55)}h${on.frame.width / DENSITY_BINS}`,
  );
  return svg("path", {
    class: "density",
    d: `M${on.frame.x} ${on.y(0)}${steps.join("")}V${on.y(0)}z`,
  });
}

/**
 * Older queries fade. With one dimension they are lines in the upper half, the newest on top.
 * @type {(map: MapView, on: Projection) => SVGElement[]}
 */
function queryMarks({ queries, span }, on) {
  return queries.flatMap((extent, nth) => {
    const box = on.box(extent);
    if (!box) return [];
    const recency = (nth + 1) / queries.length;
    const opacity = 0.12 + 0.7 * recency ** 2;
    if (on.up === null) {
      const d = `M${box.x} ${on.y(span * (0.6 + 0.38 * recency))}h${Math.max(box.width, 2)}`;
      return [svg("path", { d, opacity })];
    }
    if (box.width < 2 && box.height < 2) {
      return [svg("path", { d: `M${box.x - 3} ${box.y}h6m-3 -3v6`, opacity })];
    }
    return [svg("rect", { ...box, opacity })];
  });
}

/**
 * The node that gives a place its colour.
 * @type {(nodes: TreeNode[], on: Projection, x: number, y: number) => Probe | undefined}
 */
function probeNodes(nodes, on, x, y) {
  const node = nodes.findLast(({ extent }) => {
    const box = on.box(extent);
    return box && x >= box.x && x <= box.x + box.width && y >= box.y && y <= box.y + box.height;
  });
  if (!node) return undefined;
  const facts = [
    ["Shift", score(node.shift)],
    ["of the data", score(node.data)],
    ["of the queries", score(node.query)],
    ["Optimisation potential", score(node.op)],
    ["Drifted", node.drifted ? "yes" : "no"],
    ["Path in the tree", node.path],
  ];
  return {
    title: node.name,
    facts,
    mark: on.rects([node], () => ({ class: "pointed" }))[0],
  };
}
