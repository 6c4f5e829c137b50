// The stretch of each axis that the map shows. It is kept in values, since the axes move with the data.

/** The least part of an axis that can be shown. */
const CLOSEST = 0.001;

class Zoom {
  /** @type {Map<number, number[]>} By dimension. */
  values = new Map();

  /**
   * The places at the two ends of the map.
   * @param {MapView} map
   * @param {number} dim
   */
  places({ axes, span }, dim) {
    const { min, max } = axes[dim];
    return this.values.get(dim)?.map(linear([min, max], [0, span])) ?? [0, span];
  }

  /**
   * Shows these places, as far as the axis has them.
   * @param {MapView} map
   * @param {number} dim
   * @param {number[]} places
   */
  show({ axes, span }, dim, [low, high]) {
    const width = Math.max(high - low, CLOSEST * span);
    if (width >= span) return void this.values.delete(dim);
    const start = Math.min(Math.max((low + high - width) / 2, 0), span - width);
    const { min, max } = axes[dim];
    this.values.set(dim, [start, start + width].map(linear([0, span], [min, max])));
  }

  /**
   * Scales an axis round a share of the way along it, and then moves it by a share of its length.
   * @param {MapView} map
   * @param {number} dim
   * @param {{by?: number, at?: number, move?: number}} change
   */
  change(map, dim, { by = 1, at = 0.5, move = 0 }) {
    const [low, high] = this.places(map, dim);
    const width = Math.max((high - low) * by, CLOSEST * map.span);
    const start = low + (high - low) * (at + move) - width * at;
    this.show(map, dim, [start, start + width]);
  }

  /**
   * Shows a box with room round it.
   * @param {MapView} map
   * @param {Extent} extent
   */
  frame(map, extent) {
    extent.forEach(([low, high], dim) => {
      const room = Math.max(2 * (high - low), map.span / 50);
      this.show(map, dim, [low - room, high + room]);
    });
  }
}

/**
 * Lets the buttons, the wheel and a drag change the zoom.
 * @param {Zoom} zoom
 * @param {() => ?Projection} current
 * @param {() => void} redraw
 */
function steer(zoom, current, redraw) {
  const chart = byId("map");
  /** @param {(on: Projection, side: number) => {by?: number, at?: number, move?: number}} change */
  const apply = (change) => {
    const on = current();
    if (!on) return;
    [on.across, on.up].forEach((dim, side) => dim !== null && zoom.change(on.map, dim, change(on, side)));
    redraw();
  };
  byId("zoom-in").onclick = () => apply(() => ({ by: 0.5 }));
  byId("zoom-out").onclick = () => apply(() => ({ by: 2 }));
  byId("zoom-reset").onclick = () => {
    zoom.values.clear();
    redraw();
  };
  /** @param {WheelEvent} event */
  const wheel = (event) => {
    event.preventDefault();
    const { left, top } = chart.getBoundingClientRect();
    apply(({ frame: { x, y, width, height } }, side) => ({
      by: event.deltaY < 0 ? 0.8 : 1.25,
      at: side ? 1 - (event.clientY - top - y) / height : (event.clientX - left - x) / width,
    }));
  };
  chart.addEventListener("wheel", wheel, { passive: false });
  chart.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
    if (buttons !== 1 || !zoom.values.size) return;
    apply(({ frame }, side) => ({ move: side ? movementY / frame.height : -movementX / frame.width }));
  });
}
