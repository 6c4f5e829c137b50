//! Table rows, and the paper's claims checked against them.

/// Ratios closer than this are taken as equal.
pub const NOISE: f64 = 0.01;

pub fn row(cells: impl IntoIterator<Item = String>) {
    println!("| {} |", cells.into_iter().collect::<Vec<String>>().join(" | "));
}

/// Our ratio, with the paper's in brackets where it gives one.
pub fn beside(ours: f64, paper: Option<f64>) -> String {
    paper.map_or(format!("{ours:.3}"), |paper| format!("{ours:.3} [{paper:.3}]"))
}

/// A finding of the paper, and the cases in which ours differs.
pub struct Claim {
    text: &'static str,
    cases: usize,
    exceptions: Vec<String>,
}

impl Claim {
    pub fn new(text: &'static str) -> Self {
        Self { text, cases: 0, exceptions: Vec::new() }
    }

    pub fn check(&mut self, case: &str, holds: bool) {
        self.cases += 1;
        self.exceptions.extend((!holds).then(|| case.to_owned()));
    }

    pub fn print(self) {
        let Self { text, cases, exceptions } = self;
        match exceptions.len() {
            0 => println!("\nThe paper: {text}. We agree in {cases} of {cases} cases."),
            count => println!(
                "\nThe paper: {text}. We DISAGREE in {count} of {cases} cases: {}.",
                exceptions.join(", ")
            ),
        }
    }
}
