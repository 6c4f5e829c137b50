// The parts that are mostly words and figures: the headline, decisions, nodes and partitions.

const LISTED_NODES = 6;

/** @typedef {{name: string, value: string, note: string, look?: string}} Figure */

/** @param {View} view */
function drawFigures(view) {
  const { totals, live, triggers, applied, rekeyed } = view.summary;
  const nodes = view.map?.nodes ?? [];
  const drifted = nodes.filter((node) => node.drifted);
  const perPoint = (rekeyed / Math.max(totals.points, 1)).toFixed(2);
  /** @type {[number, string][]} */
  const troubles = [
    [totals.rejects, "rejected"],
    [totals.late, "late"],
    [totals.saturated, "saturated"],
  ];
  const notes = troubles
    .filter(([number]) => number)
    .map(([number, what]) => `${brief(number)} ${what}`);
  const alarms = view.summary.alarms[0] + view.summary.alarms[1];
  /** @type {Figure[]} */
  const keying = [
    costFigure(view.best),
    view.frozen
      ? { name: "Triggers", value: count(triggers), note: "frozen: the curve is kept" }
      : {
          name: "Retrains applied",
          value: count(applied),
          note: `${counted(triggers, "trigger")}, ${brief(view.declined)} declined${kept(view.gain, "; the latest")}`,
        },
    { name: "Records re-keyed", value: brief(rekeyed), note: `${perPoint} for each point read` },
    {
      name: "Live records",
      value: brief(live),
      note: `after ${counted(view.summary.epochs, "epoch")}`,
    },
  ];
  /** @type {Figure[]} */
  const figures = [
    ...(view.monitor ? [] : keying),
    {
      name: "Alarms",
      value: count(alarms),
      note: view.alarms.length ? `the latest at ${moment(view.alarms[0])}` : "",
      look: alarms ? "drifted" : "",
    },
    {
      name: "Drifted nodes",
      value: count(drifted.length),
      note: `of ${nodes.length} watched; root shift ${score(nodes[0]?.shift ?? 0)}`,
      look: drifted.length ? "drifted" : "",
    },
    {
      name: "Points read",
      value: brief(totals.points),
      note: [counted(totals.queries, "query", "queries"), ...notes].join(", "),
    },
  ];
  const tile = (/** @type {Figure} */ { name, value, note, look = "" }) =>
    html(
      "div",
      {},
      html("dt", {}, name),
      html("dd", { class: `value ${look}` }, value),
      html("dd", {}, note),
    );
  byId("figures").replaceChildren(...figures.map(tile));
}

/** @type {(gain: ?Kept, subject: string) => string} */
function kept(gain, subject) {
  if (!gain) return "";
  const [promised, came] = [gain.promised, gain.came].map((share) => `${Math.round(100 * share)}%`);
  return `${subject} promised ${promised} of the rows, and has saved ${came}`;
}

/** @type {(best: ?Best) => Figure} */
function costFigure(best) {
  const name = "Rows scanned vs the best simple layout";
  if (!best) return { name, value: "–", note: "no query has met a record" };
  const change = Math.round(100 * (best.scanned / best.best_scanned - 1));
  const rows = `${brief(best.scanned)} a query, against ${brief(best.best_scanned)} under ${best.name}`;
  return {
    name,
    value: change ? `${change < 0 ? "−" : "+"}${count(Math.abs(change))}%` : "same",
    note: change > 0 ? `The curve loses: ${rows}` : rows,
    look: change < 0 ? "good" : change > 0 ? "drifted" : "",
  };
}

/**
 * An escalation can follow another trigger in the same epoch.
 * @param {Decision} decision
 */
const decisionId = ({ epoch, cause }) => `${epoch} ${cause}`;

/** @type {(view: View, picked: ?string) => void} */
function drawDecisions(view, picked) {
  const news = view.decisions
    .map((decision) => decisionId(decision) + outcome(view, decision))
    .join();
  const buttons = () => view.decisions.map((decision) => decisionButton(view, decision));
  drawList(byId("decisions"), news, buttons, "No trigger so far.", picked);
}

/** @type {(view: View, decision: Decision) => HTMLElement} */
function decisionButton(view, decision) {
  const { cause, nodes, retrain, gain } = decision;
  const result = outcome(view, decision);
  const where = nodes.length > 2 ? `${nodes.length} places` : nodes.map(({ name }) => name).join("; ");
  const shift = Math.max(0, ...nodes.map((node) => node.shift));
  const unanswered =
    result === "training" ? "new subtrees are being learned" : "the curve is left as it is";
  return html(
    "button",
    { type: "button", value: decisionId(decision) },
    html("span", { class: `pill ${result}` }, capitalised(result)),
    html(
      "span",
      {},
      html("strong", {}, capitalised(cause)),
      " in ",
      where,
      shift ? `, shift ${score(shift)}` : "",
    ),
    html("span", { class: "when" }, moment(decision)),
    html("span", { class: "reason" }, sentence((retrain?.reason ?? unanswered) + kept(gain, ". It"))),
  );
}

/** @type {(nodes: TreeNode[], on: ?Projection) => void} */
function drawNodes(nodes, on) {
  const rows = [...nodes]
    .sort(byHeat)
    .reverse()
    .slice(0, LISTED_NODES)
    .map((node) => {
      const swatch = html("i");
      swatch.style.background = heat(node);
      const scores = [node.shift, node.data, node.query, node.op].map((value) =>
        html("td", {}, score(value)),
      );
      const row = html(
        "tr",
        {},
        html("td", { title: node.name }, swatch, node.name),
        ...scores,
      );
      const marks = on?.rects([node], () => ({ class: "pointed" })) ?? [];
      row.onpointerenter = () => byId("map").append(...marks);
      row.onpointerleave = () => marks.forEach((mark) => mark.remove());
      return row;
    });
  byId("nodes").replaceChildren(...rows);
  const calm = nodes.length && !nodes.some((node) => node.drifted);
  write(
    "watched",
    calm
      ? "None has drifted: these shifts are small, or may be chance."
      : "Drifted nodes come first.",
  );
}

/** @param {View} view */
function drawPartitions({ partitions, skew }) {
  const chart = byId("partitions");
  chart.classList.toggle("absent", skew === null);
  if (skew === null) return write("skew", "None to show. A run keeps them with --partitions N.");
  write(
    "skew",
    `${counted(partitions.length, "key range")}; the largest holds ${skew.toFixed(2)} times the mean.`,
  );

  const { width, height } = chart.getBoundingClientRect();
  const [left, floor, largest] = [42, height - 6, Math.max(...partitions)];
  const each = (width - left) / partitions.length;
  const gap = each > 4 ? Math.min(each / 5, 8) : 0;
  const y = linear([0, largest], [floor, 8]);
  /** @param {number} nth */
  const bar = (nth) =>
    `M${left + nth * each + gap / 2} ${floor}V${y(partitions[nth])}h${each - gap}V${floor}z`;
  chart.replaceChildren(
    svg("path", { class: "bars partition", d: partitions.map((_, nth) => bar(nth)).join("") }),
    svg("path", { class: "mean", d: `M${left} ${y(largest / skew)}H${width}` }),
    ...ticksBeside(numberTicks(0, Math.max(largest, 3), 3), left, y),
  );
  explain(chart, (x) => {
    const nth = Math.floor((x - left) / each);
    if (!(nth in partitions)) return undefined;
    const mark = svg("path", { class: "pointed", d: bar(nth) });
    return { title: `Partition ${nth}`, facts: [["Records, about", count(partitions[nth])]], mark };
  });
}
