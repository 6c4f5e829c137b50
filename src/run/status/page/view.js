// The shape of /status.json, which view.rs writes. Times are seconds since 1970.

/**
 * @typedef {object} View
 * @property {boolean} frozen
 * @property {boolean} monitor It keeps no records.
 * @property {boolean} finished
 * @property {{lag: number, in_flight: number, stall: ?string}} health
 * @property {Summary} summary
 * @property {number} version
 * @property {number} declined
 * @property {?Best} best
 * @property {?Kept} gain That of the latest swap.
 * @property {?Step} cost The latest slides that had queries.
 * @property {number[]} partitions
 * @property {?number} skew
 * @property {Step[]} timeline
 * @property {?MapView} map
 * @property {Decision[]} decisions Newest first.
 * @property {Alarm[]} alarms Newest first.
 */

/** @typedef {{rows: number, time: ?number, text: string, extent: ?Extent}} Alarm */

/**
 * @typedef {object} Summary
 * @property {Record<"points"|"queries"|"deletes"|"rejects"|"late"|"saturated", number>} totals
 * @property {number} epochs
 * @property {number} live
 * @property {number[]} alarms Of the points, and of the queries.
 * @property {number} triggers
 * @property {number} applied
 * @property {number} rekeyed
 */

/** @typedef {{promised: number, came: number, queries: number}} Kept Shares of the rows that a swap saves. */

/** @typedef {{name: string, scanned: number, best_scanned: number}} Best Means over the whole run. */

/**
 * @typedef {object} Step One slide, or several in a row.
 * @property {number} rows
 * @property {?number} time
 * @property {number} shift Of the root.
 * @property {number} drifted The greatest shift of a node that drifted.
 * @property {number} queries
 * @property {number} scanned
 * @property {number} z_scanned
 * @property {number} best_scanned Under the simple layout that had done best by then.
 * @property {number} alarms
 * @property {number} triggers
 * @property {number} applied
 * @property {number} rekeyed
 */

/**
 * @typedef {object} MapView Positions are places, from 0 at an axis's `min` to `span` at its `max`.
 * @property {number} span
 * @property {Axis[]} axes
 * @property {number[][]} points A column for each dimension.
 * @property {Extent[]} queries Oldest first.
 * @property {TreeNode[]} nodes Parents before their children.
 */

/** @typedef {{name: string, timestamp: boolean, min: number, max: number, labels: ?string[]}} Axis */
/** @typedef {number[][]} Extent The two ends of a box along each dimension. */

/**
 * @typedef {object} TreeNode
 * @property {string} name Its bounds in words.
 * @property {string} path
 * @property {Extent} extent
 * @property {number} data
 * @property {number} query
 * @property {number} shift
 * @property {number} op
 * @property {boolean} drifted
 */

/**
 * @typedef {object} Decision
 * @property {number} epoch
 * @property {number} rows
 * @property {?number} time
 * @property {string} cause
 * @property {TreeNode[]} nodes Those that the trigger names.
 * @property {TreeNode[]} drifted Those that had drifted most at the time.
 * @property {?{applied: boolean, reason: string, moved: number}} retrain
 * @property {?Kept} gain
 */

/**
 * @param {View} view
 * @param {Decision} decision
 */
function outcome(view, { retrain }) {
  if (retrain) return retrain.applied ? "applied" : "declined";
  return view.frozen || view.finished ? "noted" : "training";
}
