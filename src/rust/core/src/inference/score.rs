//! Miettinen and Nurminen's (1985) score statistic for two risks, at the adjusted risks, with its variance
//! times the design effect; and its stratified form, with Mantel and Haenszel's weights.

use super::sampling::{Bounded, Sampling, shifted_into_range};
use super::scale::Scale;
use crate::model::two_by_two::Table;
use crate::numeric::root;
use crate::values::as_chance;

/// No ratio is sought beyond `exp` of this.
const LOG_LIMIT: f64 = 25.0;

/// Two risks, the reference first. Their contrast is a difference, or the logarithm of a ratio.
#[derive(Debug, Clone)]
pub struct RiskPair {
    scale: Scale,
    /// One for each stratum that holds both arms.
    tables: Vec<Table>,
    pub design_effect: f64,
    pub df: f64,
    /// The contrast's gradient with half an event added to each arm, so that it always has one.
    pub gradient: Vec<f64>,
}

impl RiskPair {
    /// `columns` are those of the two risks, in one block.
    pub fn new(fit: &Sampling, bounded: &Bounded, columns: [usize; 2], scale: Scale) -> Self {
        let gradient_at = |risks: [f64; 2]| {
            let mut gradient = vec![0.0; fit.values.len()];
            (gradient[columns[0]], gradient[columns[1]]) = (-scale.link(risks[0]).1, scale.link(risks[1]).1);
            gradient
        };
        // The crude risks are never nearer to zero than one event, as adjusted ones can be.
        let at_crude = gradient_at(columns.map(|j| bounded.crude[j]));
        let (design_effect, df) = (
            bounded.design_effect(&fit.vcov, &at_crude),
            bounded.score_df(fit, fit.table.rows[columns[0]].block, &at_crude),
        );
        let adjusted = columns.map(|j| fit.values[j]);
        let shifted = shifted_into_range(&adjusted);
        let risks =
            if scale == Scale::Difference { [shifted[0], shifted[1]] } else { adjusted.map(as_chance) };
        let sizes = columns.map(|j| bounded.sizes[j]);
        let gradient = gradient_at([0, 1].map(|j| (risks[j] * sizes[j] + 0.5) / (sizes[j] + 1.0)));
        RiskPair { scale, tables: vec![Table { n: sizes, p: risks }], design_effect, df, gradient }
    }

    pub fn stratified(mut tables: Vec<Table>, scale: Scale, gradient: Vec<f64>) -> Self {
        tables.retain(|table| table.weight() > 0.0);
        RiskPair { scale, tables, design_effect: 1.0, df: f64::INFINITY, gradient }
    }

    /// In the first table. Infinite where one risk is at an end of a ratio's range, and NaN where both are at the same end.
    pub fn estimate(&self) -> f64 {
        let [first, second] = self.tables[0].p;
        self.scale.link(second).0 - self.scale.link(first).0
    }

    pub fn allows(&self, null: f64) -> bool {
        null.abs() < self.bound()
    }

    /// The contrast lies between minus this and this.
    fn bound(&self) -> f64 {
        if self.scale == Scale::Difference { 1.0 } else { LOG_LIMIT }
    }

    /// Where the contrast is `null` and the reference's risk is `p`: the other arm's risk, one less that, and
    /// its derivative in `p`.
    fn other_risk(&self, null: f64, p: f64) -> (f64, f64, f64) {
        match self.scale {
            Scale::Difference => (p + null, (1.0 - null) - p, 1.0),
            Scale::Ratio | Scale::LogRatio => (p * null.exp(), 1.0 - p * null.exp(), null.exp()),
            Scale::OddsRatio | Scale::LogOddsRatio => {
                let total = (1.0 - p) + p * null.exp();
                (p * null.exp() / total, (1.0 - p) / total, null.exp() / (total * total))
            }
        }
    }

    /// The reference's likeliest risk, given that the contrast is `null`.
    fn restricted_risk(&self, table: Table, null: f64) -> f64 {
        let (low, high) = match self.scale {
            Scale::Difference => ((-null).max(0.0), (1.0 - null).min(1.0)),
            Scale::Ratio | Scale::LogRatio => (0.0, (-null).exp().min(1.0)),
            Scale::OddsRatio | Scale::LogOddsRatio => (0.0, 1.0),
        };
        let Table { n: sizes, p: [first, second] } = table;
        let binomial_score = |risk: f64, p: f64, q: f64| risk / p.max(1e-300) - (1.0 - risk) / q.max(1e-300);
        let score = |p: f64| {
            let (other, rest, slope) = self.other_risk(null, p);
            sizes[0] * binomial_score(first, p, 1.0 - p)
                + sizes[1] * slope * binomial_score(second, other, rest)
        };
        let margin = 1e-15 * (high - low);
        let ends = [low + margin, high - margin].map(|p| (p, score(p).clamp(-1e100, 1e100)));
        match ends {
            [(_, rising), _] if rising <= 0.0 => low,
            [_, (_, rising)] if rising >= 0.0 => high,
            _ => root::between(score, ends, 0.0),
        }
    }

    /// It falls as `null` rises.
    pub fn statistic(&self, null: f64) -> f64 {
        let (mut excess, mut variance) = (0.0, 0.0);
        for &table in &self.tables {
            let (Table { n, p: risks }, weight) = (table, table.weight());
            let p = self.restricted_risk(table, null);
            let (other, rest, slope) = self.other_risk(null, p);
            excess += weight * ((risks[1] - other) - slope * (risks[0] - p));
            let own = (other * rest).max(0.0) / n[1] + slope * slope * p * (1.0 - p) / n[0];
            variance += weight * weight * own * table.size() / (table.size() - 1.0);
        }
        // With no events in either arm, nothing speaks against their being equal.
        let alike = variance == 0.0 && self.tables.iter().all(|table| table.p[0] == table.p[1]);
        if alike { 0.0 } else { excess / (variance * self.design_effect).sqrt().max(1e-150) }
    }

    /// The contrast at which the statistic is `critical`, or the end of its range where there is none.
    pub fn limit(&self, critical: f64) -> f64 {
        let (gap, bound) = (|null: f64| self.statistic(null) - critical, self.bound() * (1.0 - 1e-12));
        let end = if self.scale == Scale::Difference { 1.0 } else { f64::INFINITY };
        match [-bound, bound].map(|null| (null, gap(null))) {
            [(_, above), _] if above <= 0.0 => -end,
            [_, (_, above)] if above >= 0.0 => end,
            ends => root::between(gap, ends, 1e-14),
        }
    }
}

/// Wilson's interval for a chance `p` that was seen in `n` trials.
pub fn wilson(p: f64, n: f64, critical: f64) -> (f64, f64) {
    let shift = critical * critical / n;
    let margin = (shift * p * (1.0 - p) + shift * shift / 4.0).sqrt();
    let limit = |sign: f64| as_chance((p + shift / 2.0 + sign * margin) / (1.0 + shift));
    (limit(-1.0), limit(1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn interval(scale: Scale, events: [f64; 2], sizes: [f64; 2]) -> [f64; 2] {
        let risks = [events[0] / sizes[0], events[1] / sizes[1]];
        let pair = RiskPair::stratified(vec![Table { n: sizes, p: risks }], scale, Vec::new());
        [pair.limit(1.959964), pair.limit(-1.959964)]
    }

    #[test]
    fn differences_have_the_limits_that_other_software_gives_for_newcombes_examples() {
        for (events, sizes, expected) in [
            ([48.0, 56.0], [80.0, 70.0], [0.0528, 0.3382]),
            ([3.0, 9.0], [10.0, 10.0], [0.1700, 0.8406]),
            ([0.0, 5.0], [29.0, 56.0], [-0.0326, 0.1933]),
            ([0.0, 0.0], [20.0, 10.0], [-0.1658, 0.2844]),
            ([0.0, 10.0], [20.0, 10.0], [0.7156, 1.0]),
        ] {
            let limits = interval(Scale::Difference, events, sizes);
            assert!((0..2).all(|j| (limits[j] - expected[j]).abs() < 6e-5), "{limits:?} for {expected:?}");
        }
    }

    #[test]
    fn a_ratio_to_an_arm_with_no_events_has_no_upper_limit() {
        for scale in [Scale::Ratio, Scale::OddsRatio] {
            let [low, high] = interval(scale, [0.0, 5.0], [29.0, 56.0]);
            assert!(low.is_finite() && high == f64::INFINITY);
            let [mirror_low, mirror_high] = interval(scale, [5.0, 0.0], [56.0, 29.0]);
            assert!(mirror_low == f64::NEG_INFINITY && (mirror_high + low).abs() < 1e-9);
        }
    }
}
