//! Comparing two histograms: how far apart they are, and whether chance can explain it.

/// The Jensen-Shannon divergence, in bits and so from 0 to 1, of bins given as [before, now].
/// It is 0 if either side is empty.
pub(crate) fn divergence(bins: impl Iterator<Item = [f64; 2]> + Clone) -> f64 {
    let totals = totals(bins.clone());
    if totals.contains(&0.0) {
        return 0.0;
    }
    let term = |own: f64, mean: f64| if own > 0.0 { own * (own / mean).log2() } else { 0.0 };
    let bin = |[before, now]: [f64; 2]| {
        let (before, now) = (before / totals[0], now / totals[1]);
        let mean = before.midpoint(now);
        term(before, mean) + term(now, mean)
    };
    (bins.map(bin).sum::<f64>() / 2.0).clamp(0.0, 1.0)
}

/// How many observations the alternative assumes when it expects a bin to divide as the totals do.
const PRIOR: f64 = 4.0;

/// The natural logarithm of the evidence that two samples come from different distributions.
///
/// If they come from one, every way to deal the observations to the two sides is equally likely.
/// The evidence is how much likelier the actual deal is when each bin has its own odds. Its mean
/// over all deals is at most 1, so it reaches 1/p with a chance of at most p, whatever the counts.
/// Independent tests combine by adding.
pub(crate) fn evidence(bins: impl Iterator<Item = [f64; 2]> + Clone) -> f64 {
    let [before, now] = totals(bins.clone());
    if before == 0.0 || now == 0.0 {
        return 0.0;
    }
    let prior = [before, now].map(|total| PRIOR * total / (before + now));
    let ln_beta = |a: f64, b: f64| ln_gamma(a) + ln_gamma(b) - ln_gamma(a + b);
    let empty = ln_beta(prior[0], prior[1]);
    let own_odds: f64 = bins.map(|[a, b]| ln_beta(a + prior[0], b + prior[1]) - empty).sum();
    own_odds + ln_gamma(before + now + 1.0) - ln_gamma(before + 1.0) - ln_gamma(now + 1.0)
}

fn totals(bins: impl Iterator<Item = [f64; 2]>) -> [f64; 2] {
    bins.fold([0.0; 2], |sums, bin| [sums[0] + bin[0], sums[1] + bin[1]])
}

/// Stirling's series, after the argument is raised to where that is good to 1e-9.
fn ln_gamma(mut x: f64) -> f64 {
    let mut product = 1.0;
    while x < 8.0 {
        product *= x;
        x += 1.0;
    }
    let series = (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / (1260.0 * x * x)) / (x * x)) / x;
    (x - 0.5) * x.ln() - x + series + (std::f64::consts::TAU.sqrt() / product).ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pairs<'a>(before: &'a [f64], now: &'a [f64]) -> impl Iterator<Item = [f64; 2]> + Clone + 'a {
        before.iter().zip(now).map(|(before, now)| [*before, *now])
    }

    #[test]
    fn the_papers_example() {
        assert!(
            (divergence(pairs(&[7.0, 3.0, 6.0, 6.0], &[5.0, 6.0, 8.0, 3.0])) - 0.043_614_9).abs()
                < 1e-7
        );
    }

    #[test]
    fn empty_bins_get_no_filler_and_an_empty_window_no_alarm() {
        assert!(
            (divergence(pairs(&[99_999.0, 1.0, 0.0], &[99_999.0, 0.0, 1.0])) - 1e-5).abs() < 1e-12
        );
        assert_eq!(divergence(pairs(&[5.0, 0.0], &[0.0, 9.0])), 1.0);
        let empty = pairs(&[5.0, 9.0], &[0.0, 0.0]);
        assert_eq!((divergence(empty.clone()), evidence(empty)), (0.0, 0.0));
    }

    #[test]
    fn over_all_deals_the_evidence_averages_at_most_one() {
        // Twelve observations in bins of 1, 4 and 7, of which any `before` go to the first side.
        for before in [1, 3, 6] {
            let deals: Vec<u32> =
                (0..1 << 12).filter(|deal: &u32| deal.count_ones() == before).collect();
            let bins = |deal: u32| {
                [0x001, 0x01e, 0xfe0].map(|bin: u32| {
                    [deal & bin, !deal & bin].map(|side| f64::from(side.count_ones()))
                })
            };
            let mean =
                deals.iter().map(|deal| evidence(bins(*deal).into_iter()).exp()).sum::<f64>()
                    / deals.len() as f64;
            assert!((0.05..=1.0).contains(&mean), "{mean}");
        }
        assert!(evidence(pairs(&[500.0, 500.0], &[300.0, 700.0])) > 30.0);
    }
}
