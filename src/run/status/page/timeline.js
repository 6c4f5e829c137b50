// The timeline: cause, effect and price in three lanes over one axis, with the triggers across them.

/**
 * @typedef {object} Series
 * @property {string} name
 * @property {string} look Its class in the style sheet.
 * @property {"line" | "area" | "bars"} form
 * @property {(step: Step) => number} of NaN where it has no value.
 */

/** @typedef {{title: string, least: number, format: (value: number) => string, series: Series[]}} Lane */

/** @type {Lane[]} */
const LANES = [
  {
    title: "Shift",
    least: 0.05,
    format: score,
    series: [
      { name: "Worst drifted node", look: "drifted", form: "area", of: (step) => step.drifted },
      { name: "Root", look: "root", form: "line", of: (step) => step.shift },
    ],
  },
  {
    title: "Rows scanned a query",
    least: 4,
    format: brief,
    series: [
      {
        name: "This curve",
        look: "current",
        form: "area",
        of: (step) => step.scanned / step.queries,
      },
      {
        name: "Best simple layout",
        look: "z-order",
        form: "line",
        of: (step) => step.best_scanned / step.queries,
      },
    ],
  },
  {
    title: "Records re-keyed",
    least: 4,
    format: count,
    series: [{ name: "Re-keyed", look: "rekeyed", form: "bars", of: (step) => step.rekeyed }],
  },
];
const LANE_SHARES = [0, 0.36, 0.76, 1];

/** @param {View} view */
function drawTimeline({ timeline: steps, monitor }) {
  const chart = byId("timeline");
  if (!steps.length) return drawNothing(chart, "Waiting for the window to slide");
  const { width, height } = chart.getBoundingClientRect();
  const [left, right, top, bottom] = [42, width - 14, 14, height - 38];

  const dated = steps[0].time !== null && steps[0].time !== steps[steps.length - 1].time;
  /** @param {Step} step */
  const when = (step) => (dated ? Number(step.time) : step.rows);
  const first = steps.length > 1 ? when(steps[0]) : 0;
  const last = Math.max(when(steps[steps.length - 1]), first + 1);
  const x = linear([first, last], [left, right]);
  const xs = steps.map((step) => x(when(step)));
  const ticks = (dated ? timeTicks : numberTicks)(first, last, Math.max((right - left) / 75, 3));

  const shown = monitor ? LANES.slice(0, 1) : LANES;
  const edges = (monitor ? [0, 1] : LANE_SHARES).map(linear([0, 1], [top, bottom]));
  const lanes = shown.map((lane, nth) => {
    const frame = {
      x: left,
      y: edges[nth] + 36,
      width: right - left,
      height: edges[nth + 1] - edges[nth] - 36,
    };
    return drawLane(lane, steps, xs, frame);
  });
  const caption = dated ? "event time (UTC)" : "rows read";
  chart.replaceChildren(
    ...triggerMarks(steps, xs, top - 6, bottom),
    ...lanes,
    ...ticksBelow(ticks, x, bottom),
    svg("text", { class: "title middle", x: (left + right) / 2, y: bottom + 33 }, caption),
  );
  explain(chart, (at) => {
    const nth = xs.reduce(
      (best, x, nth) => (Math.abs(x - at) < Math.abs(xs[best] - at) ? nth : best),
      0,
    );
    const mark = svg("path", { class: "cursor", d: `M${xs[nth]} ${top}V${bottom}` });
    return { ...describeStep(steps[nth], shown), mark };
  });
}

/** @type {(lane: Lane, steps: Step[], xs: number[], frame: Box) => SVGElement} */
function drawLane({ title, least, series }, steps, xs, frame) {
  const floor = frame.y + frame.height;
  const most = Math.max(
    least,
    ...series.flatMap(({ of }) => steps.map(of)).filter(Number.isFinite),
  );
  const y = linear([0, most], [floor, frame.y]);
  const ticks = numberTicks(0, most, Math.max(frame.height / 26, 2.5));
  const rule = (/** @type {Tick} */ { value }) =>
    svg("path", { class: value ? "grid" : "axis", d: `M${frame.x} ${y(value)}h${frame.width}` });
  const keys = series.flatMap(({ name, look }) => [
    svg("tspan", { class: `swatch ${look}`, dx: 10 }, "● "),
    svg("tspan", {}, name),
  ]);
  const plots = series.map(({ look, form, of }) => {
    const points = steps
      .map((step, nth) => [xs[nth], y(of(step))])
      .filter(([, y]) => Number.isFinite(y));
    return svg("g", { class: look }, ...plot(form, points, floor));
  });
  return svg(
    "g",
    {},
    ...ticks.map(rule),
    ...ticksBeside(ticks, frame.x, y),
    ...plots.reverse(),
    svg("text", { class: "title", x: 0, y: frame.y - 12 }, title),
    svg(
      "text",
      { class: "end", x: frame.x + frame.width, y: frame.y - 12 },
      ...(series.length > 1 ? keys : []),
    ),
  );
}

/** @type {(form: Series["form"], points: number[][], floor: number) => SVGElement[]} */
function plot(form, points, floor) {
  if (!points.length) return [];
  if (form === "bars") {
    const bars = points
      .filter(([, y]) => y < floor)
      .map(([x, y]) => `M${x - 2} ${floor}V${Math.min(y, floor - 1)}h4V${floor}z`);
    return [svg("path", { class: "bars", d: bars.join("") })];
  }
  // The closing `h0` leaves a dot where there is only one point.
  const d = `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}h0`;
  const line = svg("path", { class: "line", d });
  return form === "line"
    ? [line]
    : [svg("path", { class: "area", d: `${d}V${floor}H${points[0][0]}z` }), line];
}

/** @type {(steps: Step[], xs: number[], top: number, bottom: number) => SVGElement[]} */
function triggerMarks(steps, xs, top, bottom) {
  /** @type {(look: string, has: (step: Step) => number, ruled: boolean) => SVGElement[]} */
  const marks = (look, has, ruled) =>
    xs
      .filter((_, nth) => has(steps[nth]))
      .map((x) => {
        const rule = ruled ? [svg("line", { x1: x, x2: x, y1: top, y2: bottom })] : [];
        return svg("g", { class: look }, ...rule, svg("circle", { cx: x, cy: top, r: 3.5 }));
      });
  // A rule for each of very many triggers would hide the lanes.
  const few = steps.filter((step) => step.triggers || step.alarms).length <= 24;
  return [
    ...marks("trigger", (step) => step.triggers, few),
    ...marks("trigger applied", (step) => step.applied, !few),
    ...marks("trigger alarm", (step) => step.alarms, few),
  ];
}

/**
 * @param {Step} step
 * @param {Lane[]} lanes
 */
function describeStep(step, lanes) {
  const facts = lanes.flatMap(({ series, format }) =>
    series.map(({ name, of }) => [
      name,
      Number.isFinite(of(step)) ? format(of(step)) : "no queries",
    ]),
  );
  if (step.alarms) facts.push(["Alarms", count(step.alarms)]);
  if (step.triggers) facts.push(["Triggers", count(step.triggers)]);
  if (step.applied) facts.push(["New curves", count(step.applied)]);
  const rows = `${count(step.rows)} rows`;
  return { title: step.time === null ? rows : `${dateTime(step.time)} · ${rows}`, facts };
}
