//! What can go wrong, as data. The caller knows the labels, and words the message.
//!
//! Arms, strata and columns are counted from zero.

use serde::Serialize;

pub type Result<T> = std::result::Result<T, Error>;

/// A reason why there is no result.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Error {
    /// A request that the caller should never have built.
    Internal {
        reason: String,
    },
    Interrupted,
    OutOfMemory {
        bytes: f64,
    },
    /// The block has no values, for a reason that was given when it was fitted.
    NotEstimated,
    SmallArm {
        arm: usize,
        units: usize,
    },
    TooManyParameters {
        arm: Option<usize>,
        parameters: usize,
        units: usize,
    },
    /// A covariate with one slope for all arms is a function of the arm.
    Confounded {
        column: usize,
    },
    /// An LS mean needs a slope that the outcomes leave undetermined.
    NotEstimable {
        column: usize,
    },
    /// The fit has not kept its counts by stratum.
    NoTables,
    NoStratifiedScore,
    NoStart {
        arm: usize,
    },
    NoConvergence {
        iterations: usize,
    },
    UndefinedPrediction {
        arm: usize,
    },
    Overflow,
    NegativeVariance,
    UndefinedVariance {
        stratum: usize,
        arm: usize,
    },
    ZeroReference {
        arm: usize,
    },
    RatioNotPositive {
        arm: usize,
        reference: usize,
    },
    NotAProbability {
        arm: usize,
        value: f64,
    },
    SingularCovariance,
    /// Nobody in the arm has an outcome that the model may use at this visit.
    EmptyVisit {
        arm: usize,
        visit: usize,
    },
    /// Nobody has both visits, or any others that share their parameter. `arm` is given where each has its own.
    NeverTogether {
        visits: [usize; 2],
        arm: Option<usize>,
    },
    /// The outcome at this visit is constant, or follows from those before it.
    SingularVisits {
        visit: usize,
        arm: Option<usize>,
    },
    CovarianceNotFound,
    TooManyBaselineTerms {
        terms: usize,
        visits: usize,
    },
    /// The imputation model cannot be fitted without the patient in this row.
    Jackknife {
        row: usize,
    },
    /// An interaction test has fewer than two levels with an estimate.
    TooFewLevels,
    /// A rerandomization covariate is constant, or follows from the strata and the others.
    CollinearBalance {
        column: usize,
    },
    NoAcceptableDraw {
        draws: f64,
    },
    /// Scheffé's and the max-t rule rest on a joint normal law, which rerandomization lacks.
    NoJointLaw,
    PlanFile {
        reason: String,
    },
    /// No stratum holds both arms.
    NoOverlap {
        arm: usize,
        reference: usize,
    },
    InfiniteHazardRatio {
        arm: usize,
        reference: usize,
    },
    NoRoot {
        iterations: usize,
    },
    SingularJacobian {
        parameter: usize,
    },
    /// A user's function failed, for this reason.
    Callback {
        reason: String,
    },
    Learner {
        learner: String,
        reason: String,
        place: Option<Place>,
    },
    RatioContradicted,
    /// No patient beats any other.
    AllTied,
    /// The pilot's pairs are all won by one arm or all tied, so it shows no variance.
    PilotWithoutOverlap {
        arm: usize,
        reference: usize,
    },
    /// A score interval was asked of a fit that has none.
    NoScore,
    /// A null value that two risks cannot have.
    ImpossibleNull {
        value: f64,
    },
    /// The arm shows no variance to scale to another effect.
    PilotWithoutEvents {
        arm: usize,
    },
    EffectOutOfReach {
        contrast: usize,
        effect: f64,
        values: Vec<f64>,
    },
}

/// Where in a cross-fit a learner was trained.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Place {
    pub arm: usize,
    pub fold: usize,
    pub stratum: Option<usize>,
}

impl Error {
    /// Renumbers an error from an analysis of only these arms.
    pub fn among(self, arms: &[usize]) -> Self {
        match self {
            Error::TooManyParameters { arm, parameters, units } => {
                Error::TooManyParameters { arm: arm.map(|arm| arms[arm]), parameters, units }
            }
            other => other,
        }
    }

    /// It ends a whole run of replicates, and not just the one that met it.
    pub fn is_fatal(&self) -> bool {
        matches!(self, Error::Interrupted | Error::Internal { .. })
    }

    /// It is the request that is at fault, whatever the data.
    pub fn is_of_request(&self) -> bool {
        matches!(
            self,
            Error::NoScore | Error::NoTables | Error::NoStratifiedScore | Error::ImpossibleNull { .. }
        )
    }

    pub fn internal(reason: impl ToString) -> Self {
        Error::Internal { reason: reason.to_string() }
    }
}

/// Something that the user should know about a result.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Note {
    DroppedColumns {
        columns: Vec<usize>,
    },
    /// The arm's own patients do not determine these slopes.
    UndeterminedSlopes {
        arm: usize,
        columns: Vec<usize>,
    },
    /// Only patients' missing outcomes would have told these columns' slopes.
    UnobservedSlopes {
        columns: Vec<usize>,
    },
    /// The covariance forms before this one, in the order given, could not be fitted.
    CovarianceFallback {
        form: usize,
    },
    ConstantArm {
        arm: usize,
        value: f64,
    },
    Separation,
    /// A generalized linear model has too few of the rarer outcome for its slopes.
    FewEvents {
        events: usize,
        slopes: usize,
    },
    /// An arm has too few patients for its slopes in a hazard ratio's adjustment.
    FewPatients {
        arm: usize,
        patients: usize,
        slopes: usize,
    },
    /// One of two arms has no events while both are at risk.
    UnboundedHazardRatio {
        arm: usize,
        reference: usize,
        log_ratio: f64,
    },
    /// Values of this outcome would be ties, but for rounding.
    NearTies {
        level: usize,
    },
    /// The chance of a win is 1, or is adjusted to more than that.
    EveryPairWon {
        winner: usize,
        loser: usize,
    },
    FewDf {
        df: f64,
    },
    PredictionOutOfRange {
        arm: usize,
    },
    /// Predictions for this many rows were far outside the outcomes' range, and were brought back.
    HeldPredictions {
        rows: usize,
    },
    /// Some of the arm's predictions are far outside the outcomes' range, and were kept.
    WildPredictions {
        arm: usize,
    },
    /// The arm's value is outside the outcomes' range, and was kept.
    OutOfRange {
        arm: usize,
    },
    /// The arm's value was outside the outcomes' range, so the predictions are linearly calibrated.
    Recalibrated {
        arm: usize,
    },
    /// The arm's value was outside the outcomes' range, so the analysis has no covariates.
    CovariatesLeftOut {
        arm: usize,
    },
    /// A comparison's standard error is this many times the unadjusted one.
    LostPrecision {
        ratio: f64,
    },
    NoOverdispersion,
    ProbabilityFloor {
        rows: usize,
    },
    /// No variance reduction is taken for these strata.
    SparseStrata {
        strata: Vec<usize>,
    },
    UnbalancedMargins,
    OutsideThreshold {
        tier: usize,
        distance: f64,
        threshold: f64,
    },
    /// Calibration met strata that lack an arm.
    EmptyCells {
        strata: Vec<usize>,
    },
    /// The design could not have left these strata so unbalanced.
    Unbalanced {
        strata: Vec<usize>,
    },
    RatioContradicted,
    /// The arms' shares differ between the groups of these partitions, among those that were screened.
    SharesDiffer {
        partitions: Vec<usize>,
    },
    /// The arms differ in these covariates by far more than chance allows.
    BaselineImbalance {
        columns: Vec<usize>,
    },
}

impl Note {
    /// It tells of a model that is too much for the data, whose standard errors may be large.
    pub fn explains_imprecision(&self) -> bool {
        matches!(
            self,
            Note::HeldPredictions { .. }
                | Note::WildPredictions { .. }
                | Note::OutOfRange { .. }
                | Note::PredictionOutOfRange { .. }
                | Note::FewDf { .. }
                | Note::FewEvents { .. }
                | Note::FewPatients { .. }
        )
    }

    /// The arms' counts are not what the declared design gives.
    pub fn contradicts_counts(&self) -> bool {
        matches!(self, Note::Unbalanced { .. } | Note::UnbalancedMargins | Note::RatioContradicted)
    }

    /// Renumbers a note from an analysis of only these arms.
    pub fn among(self, arms: &[usize]) -> Self {
        match self {
            Note::UndeterminedSlopes { arm, columns } => Note::UndeterminedSlopes { arm: arms[arm], columns },
            other => other,
        }
    }
}
