// The list of alarms. Each has a number, by which it is found on the map.

/** The latest alarms that the map marks. */
const MARKED_ALARMS = 12;

/** @type {(view: View) => (Alarm & {number: number})[]} */
function numberedAlarms({ alarms, summary }) {
  const all = summary.alarms[0] + summary.alarms[1];
  return alarms.map((alarm, nth) => ({ ...alarm, number: all - nth }));
}

/** @type {(view: View, picked: ?number) => void} */
function drawAlarms(view, picked) {
  const alarms = numberedAlarms(view);
  const button = (/** @type {typeof alarms[0]} */ alarm) =>
    html(
      "button",
      { type: "button", value: alarm.number },
      html("span", { class: "pill bad" }, `Alarm ${count(alarm.number)}`),
      html("span", {}, `${alarm.text}.`),
      html("span", { class: "when" }, moment(alarm)),
    );
  const news = alarms.map(({ number }) => number).join();
  drawList(byId("alarms"), news, () => alarms.map(button), "No alarm so far.", String(picked));
}

/**
 * Their outlines and numbers. One that bounds neither of the dimensions on show is left out.
 * @type {(alarms: (Alarm & {number: number})[], on: Projection) => SVGElement[]}
 */
function alarmMarks(alarms, on) {
  return alarms.flatMap(({ extent, number }) => {
    const box = extent && on.bounds(extent) && on.box(extent);
    if (!box) return [];
    // The smallest places must still be seen.
    const [width, height] = [Math.max(box.width, 7), Math.max(box.height, 7)];
    const [x, y] = [box.x - (width - box.width) / 2, box.y - (height - box.height) / 2];
    const beside = { x: Math.min(x + width + 3, on.frame.x + on.frame.width - 16), y: Math.max(y, on.frame.y + 12) };
    return [svg("g", { class: "alarm" }, svg("rect", { x, y, width, height }), svg("text", beside, String(number)))];
  });
}
