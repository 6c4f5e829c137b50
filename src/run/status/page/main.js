// Gets the view, from the page itself or from the run, and draws it whenever it or a choice changes.

const POLL_MS = 500;
const TIMEOUT_MS = 5000;

/** @type {?View} */
const saved = JSON.parse(byId("view").textContent ?? "null");
let shown = saved;
/** @type {?string} The decision that the map shows in place of the present. */
let picked = null;
/** @type {?number} The alarm that it shows alone. */
let pickedAlarm = null;
/** @type {?Projection} */
let projection = null;
const zoom = new Zoom();

const pickers = /** @type {HTMLSelectElement[]} */ (["across", "up"].map(byId));
const layers = /** @type {HTMLInputElement[]} */ (["show-points", "show-queries"].map(byId));

function draw() {
  if (!shown) return;
  document.querySelector("main")?.classList.toggle("monitor", shown.monitor);
  drawFigures(shown);
  projection = drawChosenMap(shown);
  drawTimeline(shown);
  drawAlarms(shown, pickedAlarm);
  drawDecisions(shown, picked);
  drawNodes(shown.map?.nodes ?? [], projection);
  drawPartitions(shown);
}

/** @param {View} view */
function drawChosenMap(view) {
  const { map, decisions } = view;
  const chosen = decisions.find((decision) => decisionId(decision) === picked);
  const decision = chosen ?? decisions.at(0);
  const training = decision !== undefined && outcome(view, decision) === "training";
  write("marked", training ? "Being retrained" : chosen ? "Picked trigger" : "Latest trigger");
  write("map-title", chosen ? `Drift at ${moment(chosen)}` : "Where it drifts");
  // The samples are of the present, so they fade under the nodes of the past.
  byId("map").classList.toggle("past", chosen !== undefined);
  if (!map) {
    drawNothing(byId("map"), "Waiting for the first epoch");
    return null;
  }
  const names = map.axes.map(({ name }) => name);
  write("subject", names.join(" × ") + (view.monitor ? "" : ` · curve version ${view.version}`));
  offerDimensions(names);
  const [across, up] = pickers.map((picker) => picker.selectedIndex);
  const [points, queries] = layers.map((layer) => layer.checked);
  const marked = decision?.nodes ?? [];
  const nodes = chosen ? [...chosen.nodes, ...chosen.drifted] : map.nodes;
  const alarms = numberedAlarms(view).filter(({ number }, nth) =>
    pickedAlarm === null ? nth < MARKED_ALARMS : number === pickedAlarm,
  );
  return drawMap(
    { ...map, nodes },
    { across, up: names.length > 1 ? up : null, points, queries, zoom, alarms, marked, training },
  );
}

/** @param {string[]} names */
function offerDimensions(names) {
  byId("pickers").hidden = names.length < 2;
  pickers.forEach((picker, first) => {
    if (
      picker.length === names.length &&
      names.every((name, dim) => picker.options[dim].value === name)
    )
      return;
    picker.replaceChildren(
      ...names.map((name, dim) => new Option(name, name, dim === first, dim === first)),
    );
    picker.dataset.before = String(first);
  });
}

/**
 * Picking the dimension that the other axis shows swaps the two.
 * @type {(picker: HTMLSelectElement, other: HTMLSelectElement) => void}
 */
function pickDimension(picker, other) {
  if (other.selectedIndex === picker.selectedIndex)
    other.selectedIndex = Number(picker.dataset.before);
  for (const each of pickers) each.dataset.before = String(each.selectedIndex);
  draw();
}

/**
 * Turns the map to the dimensions that an alarm bounds, and goes close.
 * @param {?number} number
 */
function pickAlarm(number) {
  pickedAlarm = number;
  zoom.values.clear();
  const extent = shown && numberedAlarms(shown).find((alarm) => alarm.number === number)?.extent;
  if (!extent || !shown?.map) return;
  const { span } = shown.map;
  const bounded = extent.flatMap(([min, max], dim) => (min >= 0 || max <= span ? [dim] : []));
  const present = pickers.map((picker) => picker.selectedIndex);
  const dims = [...new Set([...present.filter((dim) => bounded.includes(dim)), ...bounded, ...present])];
  pickers.forEach((picker, nth) => {
    picker.selectedIndex = dims[nth] ?? 0;
    picker.dataset.before = String(picker.selectedIndex);
  });
  zoom.frame(shown.map, extent);
}

/** @type {(state: string, look?: string, alert?: string) => void} */
function announce(state, look = "", alert = "") {
  write("state", state);
  write("alert", alert);
  byId("state").className = `pill ${look}`;
  byId("alert").hidden = !alert;
}

/** @param {View} view */
function announceHealth({ finished, health: { stall, lag } }) {
  if (finished) announce("Finished");
  else if (stall) announce("Stalled", "bad", `${capitalised(stall)}.`);
  else announce(lag < 2 ? "Live" : `Live, ${count(lag)} s behind`, "good");
}

/** Follows the run for as long as the page is open, and so also over a restart. */
async function follow() {
  for (let before = ""; ; await new Promise((resume) => setTimeout(resume, POLL_MS))) {
    if (document.hidden && shown) continue;
    const text = await fetch("status.json", { signal: AbortSignal.timeout(TIMEOUT_MS) })
      .then((response) => (response.ok ? response.text() : null))
      .catch(() => null);
    if (text === null) {
      if (!shown?.finished)
        announce(
          "Disconnected",
          "bad",
          "The run does not answer. This is the last that it showed.",
        );
      before = "";
    } else if (text !== before) {
      before = text;
      shown = /** @type {View} */ (JSON.parse(text));
      announceHealth(shown);
      draw();
    }
  }
}

pickers.forEach((picker, nth) =>
  picker.addEventListener("change", () => pickDimension(picker, pickers[1 - nth])),
);
layers.forEach((layer) => layer.addEventListener("change", draw));
/** @type {(list: string, pick: (value: string) => void) => void} */
function onPick(list, pick) {
  byId(list).addEventListener("click", ({ target }) => {
    const button = target instanceof Element && target.closest("button");
    if (!button) return;
    pick(button.value);
    draw();
    byId("map").scrollIntoView({ block: "nearest" });
  });
}

onPick("decisions", (value) => (picked = value === picked ? null : value));
onPick("alarms", (value) => pickAlarm(+value === pickedAlarm ? null : +value));
steer(zoom, () => projection, draw);
addEventListener("resize", draw);

if (saved) {
  announce("Saved report");
  draw();
} else {
  byId("links").hidden = false;
  follow();
}
