//! The board as the JSON that the page draws. `page/view.js` describes it from the other side.

use serde::Serialize;

use super::axis::{Axis, SPAN};
use super::board::{Board, Decision, Raised, Role, Values};
use super::health::Health;
use super::timeline::Step;
use crate::run::runtime::Summary;
use crate::{Gain, Retrain, Score, Space, Subject, Symptom};

#[derive(Serialize)]
struct View<'a> {
    frozen: bool,
    monitor: bool,
    finished: bool,
    health: &'a Health,
    summary: &'a Summary,
    version: u64,
    declined: u64,
    cost: Option<Step>,
    best: Option<Best>,
    gain: Option<Kept>,
    partitions: &'a [u64],
    skew: Option<f64>,
    timeline: &'a [Step],
    /// `None` until an epoch has been written.
    map: Option<Map<'a>>,
    /// Newest first.
    decisions: Vec<Told<'a>>,
    alarms: Vec<Listed<'a>>,
}

/// The best simple layout, and the mean rows of a query over the run: under the curve, and under it.
#[derive(Serialize)]
struct Best {
    name: String,
    scanned: f64,
    best_scanned: f64,
}

/// The shares of the rows that a swap promised to save, and has saved over so many queries.
#[derive(Serialize)]
struct Kept {
    promised: f64,
    came: f64,
    queries: u64,
}

impl From<Gain> for Kept {
    fn from(gain: Gain) -> Self {
        Self { promised: gain.promised, came: gain.came(), queries: gain.queries }
    }
}

/// Positions are places on the axes, from 0 to `span`.
#[derive(Serialize)]
struct Map<'a> {
    span: i32,
    axes: &'a [Axis<'a>],
    /// A column for each dimension.
    points: Vec<Vec<i32>>,
    queries: Vec<Extent>,
    nodes: Vec<Node<'a>>,
}

/// The two ends of a box along each dimension.
type Extent = Vec<[i32; 2]>;

#[derive(Serialize)]
struct Node<'a> {
    /// Its bounds in words, and its path in the tree.
    name: String,
    path: &'a str,
    extent: Extent,
    data: f64,
    query: f64,
    shift: f64,
    op: f64,
    drifted: bool,
}

#[derive(Serialize)]
struct Told<'a> {
    epoch: u64,
    rows: u64,
    time: Option<f64>,
    cause: String,
    nodes: Vec<Node<'a>>,
    drifted: Vec<Node<'a>>,
    retrain: Option<&'a Retrain>,
    gain: Option<Kept>,
}

#[derive(Serialize)]
struct Listed<'a> {
    epoch: u64,
    rows: u64,
    time: Option<f64>,
    of: Subject,
    text: &'a str,
    /// `None` if it is about no place.
    extent: Option<Extent>,
}

pub fn json(board: &Board, health: &Health) -> String {
    let chart = board.curve.as_ref().map(|curve| Chart::fit(curve.space(), board));
    let told = |chart| board.decisions.iter().rev().map(move |each| Chart::told(chart, each));
    let view = View {
        frozen: board.role != Role::Learning,
        monitor: board.role == Role::Monitor,
        finished: board.finished,
        health,
        summary: &board.summary,
        version: board.version,
        declined: board.declined(),
        cost: board.recent_cost(),
        best: board.summary.best.zip(board.best_layout()).map(|(best, name)| Best {
            name,
            scanned: best.own / best.queries,
            best_scanned: best.theirs / best.queries,
        }),
        gain: board.summary.gain.map(Kept::from),
        partitions: &board.partitions,
        skew: board.skew(),
        timeline: board.timeline.steps(),
        map: chart.as_ref().map(|chart| chart.map(board)),
        alarms: chart
            .iter()
            .flat_map(|chart| board.alarms.iter().rev().map(|raised| chart.listed(raised)))
            .collect(),
        decisions: chart.iter().flat_map(told).collect(),
    };
    serde_json::to_string(&view).expect("a view holds only text, numbers and lists")
}

/// A space, with an axis fitted to each of its dimensions.
struct Chart<'a> {
    space: &'a Space,
    axes: Vec<Axis<'a>>,
}

impl<'a> Chart<'a> {
    fn fit(space: &'a Space, board: &Board) -> Self {
        let axis = |dim: usize| {
            let points = board.points.iter().map(|point| point[dim]).collect();
            let centres = board.queries.iter().map(|[min, max]| min[dim].midpoint(max[dim]));
            let alarms = board.alarms.iter().filter(|raised| raised.alarm.kind == Symptom::Place);
            let sides = alarms.flat_map(|raised| raised.alarm.bounds[dim]).collect();
            Axis::fit(
                &space.dimensions()[dim],
                &space.rulers()[dim],
                [points, centres.collect(), sides],
            )
        };
        Self { space, axes: (0..space.dimensions().len()).map(axis).collect() }
    }

    fn map(&'a self, board: &'a Board) -> Map<'a> {
        let axes = || self.axes.iter().enumerate();
        let column = |(dim, axis): (usize, &Axis)| {
            board.points.iter().map(|point| axis.place(point[dim])).collect()
        };
        let extent = |corners: &[Values; 2]| {
            axes().map(|(dim, axis)| corners.map(|corner| axis.place(corner[dim]))).collect()
        };
        Map {
            span: SPAN,
            axes: &self.axes,
            points: axes().map(column).collect(),
            queries: board.queries.iter().map(extent).collect(),
            nodes: self.nodes(&board.scores),
        }
    }

    fn nodes(&self, scores: &'a [Score]) -> Vec<Node<'a>> {
        scores.iter().map(|score| self.node(score)).collect()
    }

    fn node(&self, score: &'a Score) -> Node<'a> {
        let Score { cells, data, query, shift, op, drifted, .. } = *score;
        let [min, max] = [cells.min, cells.max].map(|cell| self.space.coordinates(cell));
        let ends = |(dim, axis): (usize, &Axis)| [axis.edge(min[dim]), axis.edge(max[dim] + 1)];
        let extent = self.axes.iter().enumerate().map(ends).collect();
        Node {
            name: self.space.describe(cells),
            path: &score.node,
            extent,
            data,
            query,
            shift,
            op,
            drifted,
        }
    }

    fn listed(&self, &Raised { epoch, rows, time, ref alarm }: &'a Raised) -> Listed<'a> {
        let ends = |(axis, sides): (&Axis, &[f64; 2])| sides.map(|side| axis.place(side));
        let has_place = matches!(alarm.kind, Symptom::Place | Symptom::NewValue);
        let extent = has_place.then(|| self.axes.iter().zip(&alarm.bounds).map(ends).collect());
        Listed { epoch, rows, time, of: alarm.of, text: &alarm.text, extent }
    }

    fn told(&self, decision: &'a Decision) -> Told<'a> {
        let Decision { epoch, rows, time, ref trigger, ref drifted, ref retrain, gain } = *decision;
        let [nodes, drifted] = [&trigger.nodes[..], drifted].map(|scores| self.nodes(scores));
        let cause = trigger.cause.to_string();
        Told {
            epoch,
            rows,
            time,
            cause,
            nodes,
            drifted,
            retrain: retrain.as_ref(),
            gain: gain.map(Kept::from),
        }
    }
}
