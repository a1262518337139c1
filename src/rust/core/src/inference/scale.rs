//! The scales on which arms are compared, and those on which a contrast is tested and reported.

use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scale {
    Difference,
    Ratio,
    LogRatio,
    OddsRatio,
    LogOddsRatio,
}

impl Scale {
    /// A risk on the scale where the contrast is a difference, and its derivative.
    pub fn link(self, p: f64) -> (f64, f64) {
        match self {
            Scale::Difference => (p, 1.0),
            Scale::Ratio | Scale::LogRatio => (p.ln(), 1.0 / p),
            Scale::OddsRatio | Scale::LogOddsRatio => (Report::Chance.tested(p), 1.0 / (p * (1.0 - p))),
        }
    }

    pub fn inverse_link(self, linked: f64) -> f64 {
        match self {
            Scale::Difference => linked,
            Scale::Ratio | Scale::LogRatio => linked.exp(),
            Scale::OddsRatio | Scale::LogOddsRatio => Report::Chance.of(linked),
        }
    }

    pub fn is_reported_as_ratio(self) -> bool {
        matches!(self, Scale::Ratio | Scale::OddsRatio)
    }
}

/// How a contrast goes from the scale of its test to that of the report. The scales of wins are all tested as log odds.
#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Report {
    #[serde(skip)]
    AsTested,
    #[serde(rename = "win_odds")]
    Ratio,
    #[serde(rename = "probability")]
    Chance,
    NetBenefit,
}

impl Report {
    pub fn ratio_if(is_ratio: bool) -> Self {
        if is_ratio { Report::Ratio } else { Report::AsTested }
    }

    pub fn of(self, tested: f64) -> f64 {
        match self {
            Report::AsTested => tested,
            Report::Ratio => tested.exp(),
            Report::Chance => 1.0 / (1.0 + (-tested).exp()),
            Report::NetBenefit => (tested / 2.0).tanh(),
        }
    }

    /// The derivative of `of()`.
    pub fn slope(self, tested: f64) -> f64 {
        let reported = self.of(tested);
        match self {
            Report::AsTested => 1.0,
            Report::Ratio => reported,
            Report::Chance => reported * (1.0 - reported),
            Report::NetBenefit => (1.0 - reported * reported) / 2.0,
        }
    }

    /// The inverse of `of()`.
    pub fn tested(self, reported: f64) -> f64 {
        match self {
            Report::AsTested => reported,
            Report::Ratio => reported.ln(),
            Report::Chance => (reported / (1.0 - reported)).ln(),
            Report::NetBenefit => 2.0 * reported.atanh(),
        }
    }
}
