//! The figures of Li et al., "BMTree: Designing, Learning, and Updating Piecewise Space-Filling
//! Curves for Multi-Dimensional Data Indexing". Each is from its text, or from the coordinates of
//! a plot in its LaTeX source. Plots that the source holds only as images have none here.

/// I/O as a percentage of Z-order's, for BMTree, then its variants DD, noGAS, greedy and LMT.
pub fn variants(data: &str, queries: &str) -> Option<[f64; 5]> {
    Some(match (data, queries) {
        ("UNI", "UNI") => [94.8, 94.8, 96.4, 94.8, 99.8],
        ("UNI", "GAU") => [71.6, 96.7, 74.6, 78.9, 100.0],
        ("UNI", "SKE") => [60.9, 70.6, 63.3, 63.2, 99.4],
        ("GAU", "UNI") => [92.3, 92.2, 91.2, 92.7, 100.2],
        ("GAU", "GAU") => [94.0, 94.0, 92.9, 98.1, 99.9],
        ("GAU", "SKE") => [40.2, 48.9, 51.8, 42.4, 99.3],
        _ => return None,
    })
}

/// The least and greatest percentage of Z-order's RSMI accesses that BMTree saves, over workloads.
pub fn rsmi_saving(data: &str) -> Option<[f64; 2]> {
    match data {
        "UNI" => Some([18.2, 29.0]),
        "GAU" => Some([13.7, 28.4]),
        _ => None,
    }
}

pub const RSMI_LEAST_RECALL: f64 = 0.995;

/// I/O and then latency of kNN queries, as percentages of Z-order's, each for QUILTS and BMTree.
pub fn nearest(data: &str) -> Option<[[f64; 2]; 2]> {
    match data {
        "UNI" => Some([[110.2, 115.6], [101.6, 111.1]]),
        "GAU" => Some([[94.5, 89.8], [96.9, 92.3]]),
        _ => None,
    }
}

/// Points, and the I/O under Z-order, QUILTS and BMTree. The paper goes on to 150 million.
pub const SIZES: [(usize, [f64; 3]); 4] = [
    (100_000, [48.07, 65.84, 27.73]),
    (5_000_000, [2250.0, 3142.1, 1238.7]),
    (10_000_000, [4498.4, 6281.7, 2475.3]),
    (20_000_000, [8995.4, 12_560.8, 4946.0]),
];

/// For 2 to 6 dimensions, the I/O under QUILTS and BMTree as percentages of Z-order's.
pub const DIMENSIONS_UNIFORM: [[f64; 2]; 5] =
    [[153.5, 54.7], [140.2, 68.9], [183.1, 52.5], [197.9, 50.7], [199.2, 52.1]];
pub const DIMENSIONS_NORMAL: [[f64; 2]; 5] =
    [[153.5, 54.6], [132.3, 47.0], [181.7, 46.4], [197.6, 52.5], [199.1, 48.0]];

/// The I/O after a shift of 75% of both data and queries, with the tree kept and fully retrained.
pub const KEPT: f64 = 642.8;
pub const RETRAINED: f64 = 521.9;

/// The same after a partial retrain, for each limit on its area.
pub const AREA_LIMITS: [(f64, f64); 10] = [
    (0.1, 642.6),
    (0.2, 642.0),
    (0.3, 572.7),
    (0.4, 572.6),
    (0.5, 517.0),
    (0.6, 515.1),
    (0.7, 515.9),
    (0.8, 518.2),
    (0.9, 525.6),
    (1.0, 521.9),
];

/// And for each threshold of the shift score.
pub const THRESHOLDS: [(f64, f64); 9] = [
    (0.1, 517.2),
    (0.15, 516.8),
    (0.2, 517.0),
    (0.25, 516.9),
    (0.3, 516.9),
    (0.35, 517.2),
    (0.4, 645.6),
    (0.45, 651.2),
    (0.5, 643.6),
];
